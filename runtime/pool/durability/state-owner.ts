import type { Log } from '../../observe/logs/log.ts';
import type { Environment } from '../../system/environment.ts';
import type { LedgerFields, StoredReminder } from '../../wire/ledger.ts';
import type { StateRecord } from '../../wire/records.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import type { Fenced, StateDamaged } from './state-errors.ts';

/** A ledger as it was at one moment. Two snapshots with the same `changes` are the same. */
export interface LedgerSnapshot {
  readonly changes: number;
  readonly lastPost: number;
  readonly published: number;
  readonly marks: Pick<LedgerFields, 'marks' | 'droppedMark'>;
  readonly reminders: StoredReminder[];
}

/** All that one write stores of an actor, as it was between two calls. */
export interface Snapshot {
  readonly state: Uint8Array;
  readonly ledger: LedgerSnapshot | undefined;
}

export function isSame(a: Snapshot, b: Snapshot): boolean {
  return (a.ledger?.changes ?? 0) === (b.ledger?.changes ?? 0) && Buffer.compare(a.state, b.state) === 0;
}

/** What the last write of an activation adds to its state. */
export type Ending = Pick<StateRecord, 'parked' | 'outbox' | 'slept'>;

/** All that a `StateCommitter` needs of its activation. */
export interface StateOwner {
  readonly id: string;
  readonly pool: { readonly env: Environment; readonly log: Log; readonly config: { unavailableTimeoutMs: number } };
  readonly ledger: { readonly changes: number; stored(snapshot: LedgerSnapshot | undefined): void } | undefined;
  /** Throws `NOT_SERIALIZABLE` or `TOO_LARGE`. */
  capture(): Snapshot;
  restore(snapshot: Snapshot): void;
  /** The record's fields beside the state and the results. Whatever must be stored before them is stored now. */
  prepareRecord(snapshot: Snapshot, ending: Ending | undefined): LedgerFields | Promise<LedgerFields>;
  readonly lockHolder: IncomingCall | undefined;
  /** The calls that have started and not ended. */
  readonly openCalls: IncomingCall[];
  /** While paused, no call gets the lock. */
  pauseLock(paused: boolean): void;
  /** Ends the activation, which can store nothing any more. */
  loseStore(cause: Fenced | StateDamaged): void;
}

/** Whether the owner's state encodes to these bytes. */
export function holds(owner: StateOwner, state: Uint8Array): boolean {
  try {
    return Buffer.compare(owner.capture().state, state) === 0;
  } catch {
    return false;
  }
}
