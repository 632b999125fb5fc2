// What the supervisors say of the leader and the store. Ready pods alone show neither.
import { z } from 'zod';
import { groupsOf, type ActorCluster } from '../api/actor-cluster.ts';
import { hostAndPort } from '../kube/access.ts';
import { isLeaving, isReady, type Pod } from '../kube/pods.ts';

const TIMEOUT_MS = 2000;
/** An election of a supervisor or within NATS is over by then, and calls only wait meanwhile. */
const ELECTION_MS = 15_000;
/** Kubernetes takes about a minute to notice a lost node. A supervisor is fenced by its lease, so it can go sooner. */
const SILENCE_MS = 10_000;
const POLL_MS = { settled: 5000, unsettled: 1000 };

const amount = z.number().min(0).optional();
const reportSchema = z.object({
  version: z.string().max(64),
  leads: z.boolean(),
  actors: z.int32().min(0).optional(),
  workers: z.record(z.string(), z.number()).optional(),
  /** The number of workers that each group should have. */
  wanted: z.record(z.string(), z.int32().min(0)).optional(),
  store: z.object({
    writable: z.boolean(),
    reason: z.string().optional(),
    bytes: amount,
    limitBytes: amount,
    replicas: amount,
    currentReplicas: amount,
  }),
});

/** A supervisor's answer to `GET /status`. */
export type Report = z.output<typeof reportSchema>;
/** A release without that route answers `unsupported`. */
export type Answer = Report | 'unsupported' | 'silent';

export interface Health {
  /**
   * `unknown`: no supervisor tells, so the pods' readiness must do. `pending`: the first leader or write is awaited.
   * `failing`: there is no leader, or the store takes no writes.
   */
  state: 'unknown' | 'pending' | 'serving' | 'failing';
  leader?: Report & { pod: string };
  store?: Report['store'];
  /** Whether the state is unknown because a supervisor is of a release that does not tell. */
  unsupported?: boolean;
}

export async function askSupervisor({ spec }: ActorCluster, pod: Pod): Promise<Answer> {
  try {
    const url = `http://${hostAndPort(pod.status!.podIP!, spec.readinessPort)}/status`;
    const response = await fetch(url, { redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const text = await response.text();
    // The proxy of a service mesh answers in the place of a pod that it cannot reach.
    if (response.status >= 500) return 'silent';
    return (response.ok && reportSchema.safeParse(JSON.parse(text)).data) || 'unsupported';
  } catch {
    return 'silent';
  }
}

/** Whether waiting will not mend the store. */
function isLasting(store: Health['store']): boolean {
  return store?.reason === 'Full' || store?.reason === 'Missing';
}

export function isAutoscaled({ spec }: ActorCluster): boolean {
  return groupsOf(spec).some(({ autoscale }) => autoscale);
}

function lacksCopies({ store }: Health): boolean {
  return (store?.currentReplicas ?? Infinity) < (store?.replicas ?? 0);
}

/** Asks one cluster's supervisors, and smooths out what passes within an election. */
export class HealthMonitor {
  #health: Health = { state: 'unknown' };
  #asked = { pods: '', at: -Infinity };
  #troubledSince: number | undefined;
  /** For each pod that has answered before: since when it has not, if so. */
  readonly #silentSince = new Map<string, number | undefined>();

  constructor(private readonly ask: typeof askSupervisor = askSupervisor) {}

  /** Whether something is about to change, so that the next look should come soon. */
  get isUnsettled(): boolean {
    return this.#troubledSince !== undefined && this.#asked.at - this.#troubledSince < 2 * ELECTION_MS;
  }

  /** The health at `now`, in milliseconds. Unless `fresh`, a recent answer from the same pods will do. */
  async read(cluster: ActorCluster, supervisors: Pod[], now: number, fresh = false): Promise<Health> {
    const pods = supervisors.filter(({ status }) => status?.podIP);
    const key = pods.map((pod) => `${pod.metadata.name} ${isReady(pod)}`).join();
    const isDue = now - this.#asked.at >= POLL_MS[this.isUnsettled || isAutoscaled(cluster) ? 'unsettled' : 'settled'];
    if (!fresh && !isDue && key === this.#asked.pods) return this.#health;
    this.#asked = { pods: key, at: now };
    const answers = await Promise.all(pods.map((pod) => this.ask(cluster, pod)));
    this.#noteSilence(pods, answers, now);
    return (this.#health = this.#smooth(this.#judge(pods, answers), now));
  }

  /**
   * The pods to replace: all, once each has fallen silent. One that has never answered stays, since a network policy
   * may be all that hides it.
   */
  silentAmong(supervisors: Pod[]): Pod[] {
    const staying = supervisors.filter((pod) => !isLeaving(pod));
    const isSilent = (pod: Pod): boolean =>
      isReady(pod) && this.#asked.at - (this.#silentSince.get(pod.metadata.name) ?? Infinity) >= SILENCE_MS;
    return staying.every(isSilent) ? staying : [];
  }

  #noteSilence(pods: Pod[], answers: Answer[], now: number): void {
    const names = pods.map(({ metadata }) => metadata.name);
    for (const name of this.#silentSince.keys()) if (!names.includes(name)) this.#silentSince.delete(name);
    for (const [index, name] of names.entries()) {
      if (answers[index] !== 'silent') this.#silentSince.set(name, undefined);
      else if (this.#silentSince.has(name)) this.#silentSince.set(name, this.#silentSince.get(name) ?? now);
    }
  }

  #judge(pods: Pod[], answers: Answer[]): Health {
    const reports = answers.flatMap((answer, index) =>
      typeof answer === 'string' ? [] : { ...answer, pod: pods[index]!.metadata.name },
    );
    const leader = reports.find(({ leads }) => leads);
    const store = (leader ?? reports.find((each) => isLasting(each.store)) ?? reports[0])?.store;
    if (leader || isLasting(store)) return { state: leader && store?.writable ? 'serving' : 'failing', leader, store };
    const everAnswered = pods.some((pod) => isReady(pod) && this.#silentSince.has(pod.metadata.name));
    if (answers.includes('unsupported')) return { state: 'unknown', unsupported: true };
    return everAnswered ? { state: 'failing', store } : { state: 'unknown' };
  }

  #smooth(seen: Health, now: number): Health {
    const fellSilent = [...this.#silentSince.values()].some((since) => since !== undefined);
    const failing = seen.state === 'failing';
    this.#troubledSince = failing || fellSilent || lacksCopies(seen) ? (this.#troubledSince ?? now) : undefined;
    const isRecent = now - (this.#troubledSince ?? -Infinity) < ELECTION_MS;
    // A stream is missing for a moment while a new cluster makes it, and while NATS elects.
    if (!isRecent || seen.store?.reason === 'Full') return seen;
    if (this.#health.state === 'serving' && (failing || lacksCopies(seen))) return this.#health;
    return failing ? { state: 'pending' } : seen;
  }
}
