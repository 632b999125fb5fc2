// The requests behind shared values. All of it is protocol 2.
import type { CopyTier, SharedValueList } from '../../actor/shared.ts';
import type { FileTicket } from '../../system/nameless-file.ts';
import type { Bytes } from '../claim.ts';
import type { CreatorRequest } from './actors.ts';
import type { RendezvousRequests } from './collective.ts';

/** A value that its creator offers. */
export interface NewValue {
  id: string;
  bytes: number;
  ttlMs: number | undefined;
  creator: CreatorRequest | undefined;
}

export interface ValueRange {
  id: string;
  offset: number;
  length: number;
}

/** Reading a value's bytes. One process can play all three roles, so each has its own request. */
export interface ValueReadRequests {
  /** From its creator, until `share` has settled. */
  readOffered(range: ValueRange): Bytes;
  /** From a worker's agent. */
  readCopy(range: ValueRange): Bytes;
  /** From the store, by way of the leader. The range is one whole part. */
  readStored(range: ValueRange): Bytes;
}

/** A process that has a value's bytes, and the request that reads them. */
export type ValueSource = [address: string, request: keyof ValueReadRequests];

/** What the leading supervisor answers. */
export interface ValueRegistryRequests {
  /**
   * The agent that should keep a new value: the sender's own, else the one that is `preferred` while it is a member.
   * None if no worker is ready.
   */
  valueKeeper(request: { preferred?: string }): string | undefined;
  /** From the agent that has the first copy. `origin` is the address of the value's creator. */
  addValue(request: NewValue & { origin: string; tier: CopyTier }): void;
  /** From a creator that has found no keeper. The leader reads the value into the store. */
  storeValue(request: NewValue): void;
  /** Fails with `VALUE_RELEASED` or `VALUE_LOST`. The best source is first. */
  locateValue(request: { id: string }): { bytes: number; sources: ValueSource[] };
  /** Whether there was such a value. */
  releaseValue(request: { id: string }): boolean;
  /** An agent's new or moved copies; with `all`, every copy that it has. Gives the ids of those that have ended. */
  holdValues(request: { copies: [id: string, tier: CopyTier][]; all: boolean }): string[];
  /** Whether the agent may drop its copy, since there is another. If so, its copy no longer counts. */
  shedValue(request: { id: string }): boolean;
  /** From a worker that drains. False if no other worker has or takes a copy, so that the store must. */
  handOverValue(request: { id: string }): boolean;
  sharedValues(request: { limit: number }): SharedValueList;
}

/** All that the leader answers about shared values and collective groups. */
export interface SharingRequests extends ValueRegistryRequests, RendezvousRequests {}

/** What a process that has shared a value answers. */
export interface ValueCreatorRequests {
  /** From its own agent: the file of a released value, which the process may take over for its next value. Sent only once. */
  returnFile(request: { ticket: FileTicket; bytes: number }): void;
}

/** What a worker's agent answers. */
export interface ValueKeeperRequests {
  /** Takes over the sender's file, or else reads the value from the sender. Then it registers the value. */
  keepValue(request: NewValue & { ticket: FileTicket | undefined }): void;
  /** From a process of this worker. Fetches the value if need be, and keeps its file until `closeValue`. */
  openValue(request: { id: string }): { handle: number; bytes: number; ticket: FileTicket | undefined };
  closeValue(request: { handle: number }): void;
  /** Resolves once this worker has a copy, and is not leaving. */
  fetchValue(request: { id: string }): void;
  dropValue(request: { id: string }): void;
}
