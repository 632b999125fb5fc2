import { conditionOf, type ActorCluster, type Condition } from '../api/actor-cluster.ts';

/** A condition, before it is given its times. */
export type Verdict = Pick<Condition, 'reason' | 'message'> & { holds: boolean };

export function conditionsFrom(
  cluster: ActorCluster,
  verdicts: Record<string, Verdict | undefined>,
  now: Date,
): Condition[] {
  return Object.entries(verdicts).flatMap(([type, verdict]) => {
    if (!verdict) return [];
    const { holds, reason, message } = verdict;
    const status = holds ? 'True' : 'False';
    const before = conditionOf(cluster.status, type);
    const lastTransitionTime =
      before?.status === status ? before.lastTransitionTime : now.toISOString().replace(/\.\d+/, '');
    return { type, status, reason, message, observedGeneration: cluster.metadata.generation, lastTransitionTime };
  });
}
