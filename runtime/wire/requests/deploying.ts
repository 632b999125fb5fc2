// The steps of `cluster.deploy()`, and the listing of keyed actors. All are of protocol 2.
import type { ActorInfo } from '../../actor/info.ts';
import type { Missing } from './actors.ts';

/** What is put onto other code by one request: an actor, a replica set, or all the keyed actors of a type. */
export interface Deployable {
  /** Undefined for keyed actors. */
  id: string | undefined;
  type: string;
  /** The code that it has now. */
  code: string | undefined;
  /** How many running actors it stands for. */
  actors: number;
  failed: boolean;
}

export interface DeployRequests {
  /** All that has a type which this code exports, and runs other code. Fails if the code does not load. */
  outdated(request: { code: string | undefined }): { outdated: Deployable[] } | Missing;
  /** Keeps code that no actor has from being deleted, for 15 s or more. */
  keepCode(request: { hashes: string[] }): void;
  /** Sets the code of the type's keyed actors, and restarts those that are awake. Stops at the first that fails. */
  deployType(request: { type: string; code: string | undefined }): Missing | undefined;
}

export interface ListingRequests {
  /**
   * A page of the keyed actors that have a stored record, awake or not, in no order. Pages count from 0 within one
   * `listing`, which is any unique text. Undefined after the last page. Fails if the leader has changed meanwhile.
   */
  keyedActors(request: { listing: string; page: number; type: string | undefined }): ActorInfo[] | undefined;
}
