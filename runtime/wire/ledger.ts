// What a state record holds beside the state: posts, their marks, reminders and subscribers. All of it is of protocol 2.
import { isKeyedId } from '../actor/keyed-id.ts';
import type { Headers } from './messages.ts';

/** The table that has the state record of this uid. A keyed actor's uid is its id. */
export function tableOf(uid: string): 'keyed' | 'states' {
  return isKeyedId(uid) ? 'keyed' : 'states';
}

/** A post that its receiver has not confirmed. The numbers of one sender rise, and are near its time in microseconds. */
export type StoredPost = [number: number, to: string, method: string, args: Uint8Array, headers: Headers | undefined];

/** The newest post that has been received from one life of a sender, and the key of that sender's record. */
export type StoredMark = [life: string, number: number, uid: string];

/**
 * Travels with a post. `previous` is the sender's last unconfirmed post to the same receiver, or 0. `code` is the hash of
 * the sender's shipped code, or empty.
 */
export type PostStamp = [life: string, number: number, uid: string, previous: number, code: string];

/** Whether a post is so recent that a deploy may yet bring the method or the type that it needs. */
export function mayAwaitDeploy(number: number, wallTime: number): boolean {
  return wallTime - number / 1000 < 3_600_000;
}

export interface StoredReminder {
  name: string;
  method: string;
  args: Uint8Array;
  /** When its next tick is due, in milliseconds since 1970. */
  at: number;
  everyMs: number | undefined;
  /** How often that tick has thrown, and when it is tried again. */
  failures: number;
  retryAt: number | undefined;
  /** The trace of the call that set it. */
  headers: Headers | undefined;
}

/** A subscription: the address of its process, its id, and how many events it has been given. */
export type StoredSubscriber = [address: string, id: string, count: number];

/** The optional fields of a `StateRecord`. Each is left out where it would be empty. */
export interface LedgerFields {
  /** Names the actor from its first call until it is destroyed. */
  life?: string;
  /** The `stateVersion` of the class that wrote the state. Default: 0. */
  version?: number;
  /** The state as it was before its migration, until a call changes it. Older code can go back to that. */
  unmigrated?: [version: number, state: Uint8Array];
  posts?: StoredPost[];
  /** The number of the newest post that it has made. */
  lastPost?: number;
  marks?: StoredMark[];
  /** The highest number among the marks that it has dropped. */
  droppedMark?: number;
  reminders?: StoredReminder[];
  /** The key in `wakes` that was written for its posts and reminders. */
  wake?: string;
  subscribers?: StoredSubscriber[];
  /** Whether the move that parked it was a sleep. */
  slept?: boolean;
}

/**
 * The fields of a record that goes into another cluster. Its subscribers are gone. Created actors get new uids there,
 * so a mark forgets where its sender's record is, and is kept until that sender posts again. The restore must also
 * write `wake` to the table `wakes`, with the actor's id as its value.
 */
export function restoredState<Record extends LedgerFields>(record: Record): Record {
  const { subscribers, ...kept } = record;
  const marks = record.marks?.map(([life, number, uid]): StoredMark => [life, number, isKeyedId(uid) ? uid : '']);
  return { ...kept, ...(marks && { marks }) } as Record;
}
