import type { ClusterEvent } from '../actor/events.ts';
import type { ActorInfo, PoolInfo, SupervisorInfo, WorkerInfo } from '../actor/info.ts';
import type { SharedValueList } from '../actor/shared.ts';
import type { Activity } from '../observe/activity.ts';

/** Which actors to list. `text` is a part of the id or type, in any letter case; the other filters are exact. */
export interface ActorQuery {
  text?: string;
  type?: string;
  worker?: string;
  pool?: string;
  status?: string;
  offset: number;
  limit: number;
}

export interface ActorPage {
  /** How many actors match, on all pages. */
  total: number;
  actors: ActorInfo[];
}

export interface WebCallOptions {
  signal: AbortSignal;
  /** For a replica set: calls with one key go to one replica. */
  key?: string | undefined;
  /** For a replica set: calls every replica, and gives an array of results. */
  all?: boolean | undefined;
  headers?: Record<string, string>;
}

/** What the web port needs from a cluster. */
export interface WebSource {
  pools(): Promise<PoolInfo[]>;
  workers(): Promise<WorkerInfo[]>;
  supervisors(): Promise<SupervisorInfo[]>;
  /** The order must be the same from one query to the next, so that pages follow each other. */
  searchActors(query: ActorQuery): Promise<ActorPage>;
  activity(): Promise<Activity>;
  sharedValues(): Promise<SharedValueList>;
  /** Whether there was such a value. */
  releaseValue(id: string): Promise<boolean>;
  call(id: string, method: string, args: unknown[], options: WebCallOptions): Promise<unknown>;
  describe(id: string): Promise<ActorInfo>;
  scale(id: string, count: number): Promise<void>;
  /** The events from now on. */
  events(): AsyncIterableIterator<ClusterEvent>;
  /** Resolves once all that the actor publishes from then on will arrive. */
  subscribe(id: string, signal?: AbortSignal): Promise<AsyncIterableIterator<unknown>>;
  /** The keyed actors that sleep, in no order. `searchActors` does not list them, since that reads the whole store. */
  sleepers(query: Pick<ActorQuery, 'text' | 'type'>): AsyncIterable<ActorInfo>;
}
