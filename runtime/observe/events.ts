export type EventKind =
  'restart' | 'move' | 'failure' | 'slow-call' | 'blocked-pool' | 'deadlock' | 'unsaveable-state' | 'state-lost';

/** Something that happened to an actor or a pool, and that whoever runs the cluster would ask about. */
export interface ClusterEvent {
  /** When it happened, in milliseconds since the epoch. */
  at: number;
  kind: EventKind;
  /** Why, in plain words. */
  cause: string;
  actorId?: string;
  type?: string;
  method?: string;
  pool?: string;
  /** How many events this one stands for, where a worker had too many to report each. Default: 1. */
  count?: number;
}
