import { conditionOf, dataIdOf, holds, type ActorCluster, type Status } from '../api/actor-cluster.ts';
import { TRANSIENT_FAULTS } from '../api/faults.ts';
import { DEFAULT_GROUP } from '../api/identity.ts';
import { selectorOf, selectorText } from '../api/labels.ts';
import { names } from '../resources/names.ts';
import { storeLimitOf } from '../resources/nats.ts';
import type { NatsState } from '../resources/pod-template.ts';
import { encryptionVerdict, sizeVerdict, spreadVerdict } from './advice.ts';
import type { BackupStatus } from './backups.ts';
import { conditionsFrom, type Verdict } from './conditions.ts';
import { endpointsOf, type Routes } from './endpoints.ts';
import { lostServerFaults, stuckRollFault, workloadFaults, type Fault } from './faults.ts';
import type { Health } from './health.ts';
import { isRolling, isSettled, type Part } from './parts.ts';
import { fillingOf, missingCopiesOf, outageOf, runtimeStatusOf } from './store-status.ts';

export interface Observation extends Routes {
  parts: Part[];
  /** What kept the operator from making the objects that the spec asks for. */
  obstacles: Fault[];
  /** Faults that make the cluster Degraded and that the workloads do not show, such as those of its volumes. */
  podFaults: Fault[];
  health: Health;
  nats?: NatsState;
  /** What the operator is doing in several steps, in plain words. */
  changes?: string[];
  backups?: BackupStatus;
}

type Verdicts = Record<'Ready' | 'Progressing' | 'Degraded', Verdict>;

const AWAITING_LEADER = 'A supervisor has yet to lead, and to write to the store.';

const RESTORING = 'The backup has yet to be restored.';

function isRestoring({ spec }: ActorCluster, { backups }: Observation): boolean {
  return spec.restore !== undefined && backups?.restoredFrom === undefined;
}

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

function readiness(cluster: ActorCluster, seen: Observation, fault: Fault | undefined): Verdict {
  const { parts, obstacles, health } = seen;
  const short = parts.filter(({ ready, needed }) => ready < needed);
  if (short.length > 0 || obstacles.length > 0 || health.state === 'failing') {
    return { holds: false, ...(fault ?? { reason: 'PodsNotReady', message: countsOf(short) }) };
  }
  if (health.state === 'pending') return { holds: false, reason: 'NoLeader', message: AWAITING_LEADER };
  if (isRestoring(cluster, seen)) return { holds: false, ...(fault ?? { reason: 'Restoring', message: RESTORING }) };
  const message =
    health.state === 'serving'
      ? 'The cluster takes calls.'
      : 'The pods are ready. The leader and the store are not checked: the image is of release 0.1.0, ' +
        'or the operator cannot reach the supervisors.';
  return { holds: true, reason: 'Serving', message };
}

function awaitedBy(cluster: ActorCluster, seen: Observation, unsettled: Part[]): (string | false | undefined)[] {
  return [
    isRestoring(cluster, seen) && RESTORING,
    seen.nats?.growth && 'NATS is growing from one server to several.',
    unsettled.length > 0 && countsOf(unsettled),
    seen.health.state === 'pending' && AWAITING_LEADER,
  ];
}

/** Missing pods are progress after a creation or a change, until all have been ready once. After that they are a fault. */
function progress(cluster: ActorCluster, seen: Observation, missingCopies: Fault | undefined): Verdict {
  const { metadata, status } = cluster;
  const { changes = [] } = seen;
  const unsettled = seen.parts.filter((part) => !isSettled(part));
  const awaited = [...changes, ...awaitedBy(cluster, seen, unsettled), missingCopies?.message].filter(Boolean);
  const before = conditionOf(status, 'Progressing');
  const changing = before?.status === 'True' || before?.observedGeneration !== metadata.generation;
  if (awaited.length === 0 || !(changing || changes.length > 0 || unsettled.some(isRolling))) {
    return { holds: false, reason: 'Settled', message: 'No change is under way.' };
  }
  const starting = !before || (before.reason === 'Starting' && !holds(status, 'Ready'));
  return { holds: true, reason: starting ? 'Starting' : 'Changing', message: awaited.join(' ') };
}

/** What is a fault only while no change explains it. */
function shortfall(parts: Part[], missingCopies: Fault | undefined): Fault | undefined {
  const short = parts.filter(({ ready, wanted, needed }) => ready < Math.max(wanted, needed));
  return short.length > 0 ? { reason: 'PodsNotReady', message: countsOf(short) } : missingCopies;
}

function phaseOf(verdicts: Verdicts): Status['phase'] {
  if (verdicts.Degraded.holds) return 'Degraded';
  if (!verdicts.Progressing.holds) return verdicts.Ready.holds ? 'Ready' : 'Pending';
  if (verdicts.Progressing.reason !== 'Starting') return 'Scaling';
  return verdicts.Ready.holds ? 'Scaling' : 'Pending';
}

/** The two conditions by which Flux, Helm and other users of kstatus tell "wait" from "give up". At most one holds. */
function kstatusOf(
  { spec }: ActorCluster,
  { Ready, Progressing }: Verdicts,
  faults: Fault[],
): Record<'Reconciling' | 'Stalled', Verdict> {
  const unfinished = Progressing.holds ? Progressing : !Ready.holds && Ready;
  const lasting = unfinished && faults.find(({ reason }) => !TRANSIENT_FAULTS.includes(reason));
  const Stalled = lasting
    ? { holds: true, ...lasting }
    : { holds: false, reason: 'NotStalled', message: 'Nothing waits for a person.' };
  if (lasting) return { Reconciling: { ...Stalled, holds: false }, Stalled };
  if (spec.paused) {
    return {
      Reconciling: { holds: false, reason: 'Paused', message: 'Reconciling is paused by spec.paused.' },
      Stalled,
    };
  }
  return { Reconciling: unfinished ? { ...unfinished, holds: true } : Progressing, Stalled };
}

/** The most telling first. */
function faultsOf(cluster: ActorCluster, seen: Observation): Fault[] {
  const { parts, nodes } = seen;
  const outage = outageOf(cluster, seen.health);
  // A server that is known to be away explains a store that does not answer, and a leader that cannot renew its lease.
  const explained = parts.some(({ role, ready, needed }) => role === 'nats' && ready < needed);
  return [
    ...seen.obstacles,
    ...parts.flatMap((part) => (part.role === 'nats' ? lostServerFaults(part.pods, nodes) : [])),
    ...parts.flatMap(({ workload, pods }) => (workload ? workloadFaults(workload, pods) : [])),
    ...(outage && !explained ? [outage] : []),
    ...seen.podFaults,
    ...parts.flatMap(({ workload }) => stuckRollFault(workload) ?? []),
  ];
}

export function statusOf(cluster: ActorCluster, seen: Observation, now: Date): Status {
  const { parts } = seen;
  const runtime = runtimeStatusOf(seen.health, cluster.spec.nats.url ? undefined : storeLimitOf(cluster, seen.nats));
  const missingCopies = missingCopiesOf(cluster, runtime);
  const faults = faultsOf(cluster, seen);
  const Progressing = progress(cluster, seen, missingCopies);
  const fault =
    summarise(faults) ??
    (Progressing.holds ? undefined : shortfall(parts, missingCopies)) ??
    fillingOf(cluster, runtime);
  const Degraded = { holds: Boolean(fault), ...(fault ?? { reason: 'Healthy', message: 'No fault is known.' }) };
  const verdicts = { Ready: readiness(cluster, seen, summarise(faults)), Progressing, Degraded };
  const kstatus = kstatusOf(cluster, verdicts, faults);
  const advice = {
    Spread: spreadVerdict(parts, seen.nodes),
    Sized: sizeVerdict(cluster),
    Encrypted: encryptionVerdict(cluster),
  };
  const groups = parts.flatMap(({ group, pods, ready, leaving }) =>
    group ? { name: group, replicas: pods.length - leaving, readyReplicas: ready, drainingReplicas: leaving } : [],
  );
  const cause = [Degraded, Progressing].find((each) => each.holds) ?? verdicts.Ready;
  return {
    phase: phaseOf(verdicts),
    message: cluster.spec.paused ? `Reconciling is paused. ${cause.message}` : cause.message,
    conditions: conditionsFrom(cluster, { ...verdicts, ...kstatus, ...advice }, now),
    observedGeneration: cluster.metadata.generation,
    ...endpointsOf(cluster, seen),
    cluster: names.runtimeCluster(cluster),
    dataId: dataIdOf(cluster),
    ...runtime,
    ...seen.backups,
    replicas: groups[0]!.replicas,
    readyReplicas: groups[0]!.readyReplicas,
    selector: selectorText(selectorOf(cluster.metadata.name, 'worker', DEFAULT_GROUP)),
    groups,
  };
}
