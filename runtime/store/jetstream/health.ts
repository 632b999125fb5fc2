// Whether a JetStream store takes writes, and if not, why.
import { RESERVE_PARTS } from '../priority.ts';
import type { Usage } from './usage.ts';

/** With less free space than this, or than a sixteenth of a small store, most writes are refused. */
const LEAST_FREE_BYTES = 2 ** 20;

/** The state of a store, for people and for the operator. The figures are the last that were seen. */
export interface StoreHealth {
  writable: boolean;
  reason?: 'Full' | 'Missing' | 'Unreachable';
  /** The cause and the way out, if it is not writable. */
  message?: string;
  bytes?: number;
  /** The most that it can hold. Absent while the limit is automatic and NATS has over 4 GiB to give. */
  limitBytes?: number;
  /** The copies that the stream is set to keep, and those that are up to date. */
  replicas?: number;
  currentReplicas?: number;
}

/** Why the stream has not been seen lately. */
export type Outage = 'Missing' | 'Unreachable';

const MESSAGES = {
  Full: 'The store is full, so it refuses new actors and growing state. Give NATS more storage, or destroy actors.',
  Missing:
    "The store's stream is gone from NATS, as after the loss of its volume. Put the data back. " +
    'Or restart the supervisors and workers to begin with an empty store, and then restore a backup.',
  Unreachable:
    'The store does not answer. Check that NATS runs, that most of its servers are up, and that its disk has space.',
};

/** `capacity` is the most that an automatic limit can reach. */
export function healthOf(usage: Usage | undefined, capacity: number, outage: Outage | undefined): StoreHealth {
  if (!usage) return { writable: false, reason: 'Unreachable', message: MESSAGES.Unreachable };
  const { bytes, replicas, currentReplicas } = usage;
  const limitBytes = usage.automatic ? capacity : usage.maxBytes;
  const reserveIsUsed = usage.partBytes !== undefined && usage.parts.length < RESERVE_PARTS;
  const isFull = reserveIsUsed || limitBytes - bytes < Math.min(LEAST_FREE_BYTES, limitBytes / 16);
  const reason = outage ?? (isFull ? 'Full' : undefined);
  return {
    writable: !reason,
    ...(reason && { reason, message: MESSAGES[reason] }),
    bytes,
    ...(limitBytes !== Infinity && { limitBytes }),
    replicas,
    currentReplicas: outage ? 0 : currentReplicas,
  };
}
