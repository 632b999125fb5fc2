/** What happened. A later release may add kinds. */
export type EventKind =
  | 'restart'
  | 'move'
  | 'failure'
  | 'slow-call'
  | 'blocked-pool'
  | 'deadlock'
  | 'unsaveable-state'
  | 'state-lost'
  | 'reminder-failed'
  | 'pool-started'
  | 'pool-ended'
  | 'worker-joined'
  | 'worker-left';

/** Something that happened to an actor, a pool or a worker, and that whoever runs the cluster would ask about. */
export interface ClusterEvent {
  /** When it happened, in milliseconds since 1970. */
  at: number;
  /** What happened. */
  kind: EventKind;
  /** Why, in plain words. */
  cause: string;
  /** The id of the actor concerned. */
  actorId?: string;
  /** The export name of that actor's class. */
  type?: string;
  /** The name of the method concerned. */
  method?: string;
  /** The id of the pool concerned. */
  pool?: string;
  /** The name of the worker concerned. */
  worker?: string;
  /** How many events this one stands for, where there were too many to report each. Default: 1. */
  count?: number;
}
