import { MAX_ID_BYTES } from '../../actor/limits.ts';
import type { ActorRecord, SetRecord } from '../../wire/records.ts';

const SUFFIX_LENGTH = 12;

/** What a process of release 0.1 tells its user if it reads a set's record, which it takes for a failed actor's. */
const UNKNOWN_TO_FIRST_RELEASE = 'it is a replica set, which needs a supervisor of release 0.2 or later.';

export function setRecord(record: ActorRecord, set: SetRecord): ActorRecord {
  return { ...record, set, failure: UNKNOWN_TO_FIRST_RELEASE };
}

/** A replica's id is its set's id, cut short if need be, with `#` and a random suffix. */
export function replicaRecord(ofSet: ActorRecord, uid: string): ActorRecord {
  const { type, code, args, restart, label, group, exclusive, rebalance, booking, dedicated } = ofSet;
  const { read } = new TextEncoder().encodeInto(ofSet.id, new Uint8Array(MAX_ID_BYTES - 1 - SUFFIX_LENGTH));
  return {
    id: `${ofSet.id.slice(0, read)}#${uid.slice(-SUFFIX_LENGTH)}`,
    ...{ uid, type, code, args, restart, label, group, exclusive, durable: false },
    ...{ owner: '', epoch: 0, reason: 'created', since: 0, restarts: 0, moves: 0, failure: undefined },
    ...(rebalance && { rebalance }),
    ...(booking && { booking }),
    ...(dedicated && { dedicated }),
    replicaOf: { id: ofSet.id, uid: ofSet.uid },
  };
}
