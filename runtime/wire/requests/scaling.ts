// What the leading supervisor answers about replica sets and events. All of it is protocol 2.
import type { ClusterEvent } from '../../actor/events.ts';
import type { Created, CreateRequest, Missing, Target } from './actors.ts';
import type { Thrown } from './pool.ts';

/** A replica that takes calls. It is a plain actor, which `locate` finds by this id too. */
export interface Replica extends Target {
  id: string;
}

export interface ReplicaList {
  /** Differs whenever the list does, also between leaders. */
  version: string;
  /** Sorted by id. */
  replicas: Replica[];
  /** The ids of the other replicas, which are starting or moving. */
  pending: string[];
  /** The largest auto batch of each method that has one. */
  batchSizes?: Record<string, number> | undefined;
}

/** A position in one leader's feed of events. */
export interface EventCursor {
  term: number;
  sequence: number;
}

export interface EventPage {
  events: ClusterEvent[];
  cursor: EventCursor;
  /** How many events before these the leader no longer had. */
  missed: number;
}

export interface ScalingRequests {
  /** Without `replicas`, there is one in every pool that fits. Resolves once the first replicas have started. */
  createReplicas(request: CreateRequest & { replicas: number | undefined }): Created | Missing | Thrown;
  /** Resolves once the set has that many replicas, or as many as fit until its group has grown. */
  scaleReplicas(request: { id: string; count: number }): Thrown | undefined;
  /**
   * Waits some seconds for a list other than the `known` version. With no replica serving, the question also wakes the
   * set's group. Fails if the set is gone, or all its replicas have failed.
   */
  replicas(request: { id: string; known: string | undefined }): ReplicaList;
  /** A process's calls that wait for a replica to have room, and the time that one replica would need for them. */
  backlog(request: { id: string; calls: number; workMs: number }): void;
  /** Without a cursor it answers at once, with the present position. With one, it waits some seconds for an event. */
  events(request: { after: EventCursor | undefined }): EventPage;
  /** From a client that closes, so that what it made with `endWithCreator` ends at once. */
  creatorClosed(request: undefined): void;
}
