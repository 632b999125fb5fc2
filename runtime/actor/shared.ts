/** Names a value that `cluster.share` has stored. It is small, and can be an argument, a result or a part of `state`. */
export interface Shared<Value = unknown> {
  /** Unique in the cluster. `actorcluster status` and the dashboard show it. */
  readonly id: string;
  /**
   * Gives the value. A worker fetches it once, and its pools share the memory of the value's arrays. Changing the
   * result changes nothing for others. Rejects with `VALUE_RELEASED` or `VALUE_LOST` if the value is gone.
   */
  get(): Promise<Value>;
  /** Ends the value for everyone, and frees its copies. What `get` has given stays usable. Safe to repeat. */
  release(): Promise<void>;
}

/** Options of `share`. */
export interface ShareOptions {
  /** Releases the value after this many milliseconds. Default: never. */
  ttlMs?: number;
  /** Releases the value when the client or the actor that shared it is gone. Default: `false`. */
  endWithCreator?: boolean;
}

/** Where a worker keeps its copy of a shared value. */
export type CopyTier = 'memory' | 'disk';

/** A shared value, as the supervisor knows it. One that has no copy and is not stored is lost. */
export interface SharedValueInfo {
  id: string;
  bytes: number;
  /** In milliseconds since 1970. */
  createdAt: number;
  expiresAt: number | undefined;
  endWithCreator: boolean;
  copies: { worker: string; tier: CopyTier }[];
  /** Whether the store has it. */
  stored: boolean;
}

/** The largest shared values, and the count and size of all. */
export interface SharedValueList {
  total: number;
  bytes: number;
  values: SharedValueInfo[];
}

/** The most bytes of binary data in a shared value. Node 20 has no longer `Uint8Array`. */
export const MAX_SHARED_BYTES = 4 * 2 ** 30;

/** A `Shared` is encoded as a ref, with this before its id. No actor's id has a lone surrogate. */
export const SHARED_REF_PREFIX = '\udfffshared:';
