// What the requests about actors and about replica sets have in common.
import type { Placement } from '../../actor/cluster.ts';
import type { Epoch } from '../messages.ts';
import type { ActorRecord } from '../records.ts';

/** Where calls to an actor go: an activation that has served, so that one which turns a call back has ended. */
export interface Target {
  address: string;
  epoch: Epoch;
  durable: boolean;
  /** The methods that take no lock. */
  lockFree: string[];
  /** The id that was looked up is a replica set's, and this is one of its replicas. Ask `replicas` for all of them. */
  replicated?: true;
}

export type PlacementRequest = Omit<Placement, 'near' | 'strategy' | 'gpu' | 'memory' | 'dedicated'> & {
  near?: string | undefined;
  strategy?: 'least-loaded' | 'random' | undefined;
  /** A share of one device: above 0, and at most 1. */
  gpu?: number | undefined;
  /** Bytes, or a size such as `2 GiB`. */
  memory?: number | string | undefined;
  dedicated?: boolean | undefined;
};

/** Who asks for something that is to end with it: the client that sends the request, or an actor in that pool. */
export type CreatorRequest = 'client' | { actorId: string };

export interface CreateRequest extends Pick<
  ActorRecord,
  'id' | 'uid' | 'type' | 'code' | 'args' | 'restart' | 'durable'
> {
  getIfExists: boolean;
  placement: PlacementRequest;
  /** Default: `true`. */
  rebalance?: boolean | undefined;
  /** The variables of a dedicated process. */
  env?: Record<string, string> | undefined;
  /** Set for `endWithCreator`. */
  creator?: CreatorRequest | undefined;
}

export interface Created {
  target: Target | undefined;
  /** `getIfExists` found an actor that runs other code than the request names. */
  otherCode?: boolean;
}

/** The blobs that the caller must store before it asks again. */
export interface Missing {
  missing: string[];
}
