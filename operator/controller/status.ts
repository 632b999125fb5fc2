import { conditionOf, type ActorCluster, type Condition, type Status } from '../api/actor-cluster.ts';
import { DEFAULT_GROUP } from '../api/identity.ts';
import { selectorOf, selectorText } from '../api/labels.ts';
import { names } from '../resources/names.ts';
import { endpointsOf, type Routes } from './endpoints.ts';
import { workloadFaults, type Fault } from './faults.ts';
import { isRolling, isSettled, type Part } from './parts.ts';

export interface Observation extends Routes {
  parts: Part[];
  /** What kept the operator from making the objects that the spec asks for. */
  obstacles: Fault[];
  /** Why pods are missing, where their workload does not say. */
  podFaults: Fault[];
}

type Verdict = Pick<Condition, 'reason' | 'message'> & { holds: boolean };

function countsOf(parts: Part[]): string {
  const counts = parts.map((part) => {
    const { name, ready, wanted, leaving } = part;
    const rolling = ready >= wanted && isRolling(part) && 'and is being updated';
    return [`${name} has ${ready} of ${wanted} pods ready`, leaving && `${leaving} leaving`, rolling]
      .filter(Boolean)
      .join(', ');
  });
  return `${counts.join('; ')}.`;
}

function summarise(faults: Fault[]): Fault | undefined {
  const messages = faults.slice(0, 4).map(({ message }) => message.replace(/\.?$/, '.'));
  return faults[0] && { reason: faults[0].reason, message: messages.join(' ') };
}

function readiness({ parts, obstacles }: Observation, fault: Fault | undefined): Verdict {
  const short = parts.filter(({ ready, needed }) => ready < needed);
  if (short.length === 0 && obstacles.length === 0) {
    return { holds: true, reason: 'Serving', message: 'The cluster takes calls.' };
  }
  return { holds: false, ...(fault ?? { reason: 'PodsNotReady', message: countsOf(short) }) };
}

/** Missing pods are progress after a creation or a change, until all have been ready once. After that they are a fault. */
function progress({ metadata, status }: ActorCluster, parts: Part[]): Verdict {
  const unsettled = parts.filter((part) => !isSettled(part));
  const before = conditionOf(status, 'Progressing');
  const changing = before?.status === 'True' || before?.observedGeneration !== metadata.generation;
  if (unsettled.length === 0 || !(changing || unsettled.some(isRolling))) {
    return { holds: false, reason: 'Settled', message: 'No change is under way.' };
  }
  const starting = !before || (before.reason === 'Starting' && conditionOf(status, 'Ready')?.status !== 'True');
  return { holds: true, reason: starting ? 'Starting' : 'Changing', message: countsOf(unsettled) };
}

function degradation(parts: Part[], fault: Fault | undefined, progressing: Verdict): Verdict {
  if (fault) return { holds: true, ...fault };
  const short = parts.filter(({ ready, wanted, needed }) => ready < Math.max(wanted, needed));
  if (short.length > 0 && !progressing.holds) return { holds: true, reason: 'PodsNotReady', message: countsOf(short) };
  return { holds: false, reason: 'Healthy', message: 'No fault is known.' };
}

function phaseOf(verdicts: Record<'Ready' | 'Progressing' | 'Degraded', Verdict>): Status['phase'] {
  if (verdicts.Degraded.holds) return 'Degraded';
  if (!verdicts.Progressing.holds) return 'Ready';
  if (verdicts.Progressing.reason !== 'Starting') return 'Scaling';
  return verdicts.Ready.holds ? 'Scaling' : 'Pending';
}

function conditionFrom(cluster: ActorCluster, type: string, { holds, ...cause }: Verdict, now: Date): Condition {
  const status = holds ? 'True' : 'False';
  const before = conditionOf(cluster.status, type);
  const lastTransitionTime =
    before?.status === status ? before.lastTransitionTime : now.toISOString().replace(/\.\d+/, '');
  return { type, status, ...cause, observedGeneration: cluster.metadata.generation, lastTransitionTime };
}

export function statusOf(cluster: ActorCluster, seen: Observation, now: Date): Status {
  const { parts } = seen;
  const fault = summarise([
    ...seen.obstacles,
    ...parts.flatMap(({ workload, pods }) => (workload ? workloadFaults(workload, pods) : [])),
    ...seen.podFaults,
  ]);
  const Progressing = progress(cluster, parts);
  const verdicts = { Ready: readiness(seen, fault), Progressing, Degraded: degradation(parts, fault, Progressing) };
  const groups = parts.flatMap(({ group, pods, ready, leaving }) =>
    group ? { name: group, replicas: pods.length - leaving, readyReplicas: ready, drainingReplicas: leaving } : [],
  );
  return {
    phase: phaseOf(verdicts),
    conditions: Object.entries(verdicts).map(([type, verdict]) => conditionFrom(cluster, type, verdict, now)),
    observedGeneration: cluster.metadata.generation,
    ...endpointsOf(cluster, seen),
    cluster: names.runtimeCluster(cluster),
    replicas: groups[0]!.replicas,
    readyReplicas: groups[0]!.readyReplicas,
    selector: selectorText(selectorOf(cluster.metadata.name, 'worker', DEFAULT_GROUP)),
    groups,
  };
}
