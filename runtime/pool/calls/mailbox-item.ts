import type { Linked } from '../../system/chain.ts';

/** `held`: kept back by the gate. `answered`: its caller has been told, though its code may still run. */
export type CallState = 'new' | 'held' | 'queued' | 'running' | 'answered';

/** What a mailbox needs to know of a call. */
export interface MailboxItem<Item> extends Linked<Item> {
  /** Its place among the calls of its mailbox, which sets it. */
  order: number;
  state: CallState;
  readonly arrivedAt: number;
  readonly method: { readonly locks: boolean; readonly autoBatch: { maxSize: number; maxWaitMs: number } | undefined };
  /** Whether it may join an automatic batch now. */
  readonly mergeable: boolean;
  sharesCallerWith(other: Item): boolean;
}
