import type { LedgerFields, StoredReminder } from '../../wire/ledger.ts';
import type { Headers } from '../../wire/messages.ts';
import type { HandOver } from '../../wire/requests/keyed.ts';
import type { Ending, LedgerSnapshot } from '../durability/state-owner.ts';
import { Inbox } from './inbox.ts';
import type { LedgerOwner } from './ledger-owner.ts';
import { Outbox } from './outbox.ts';
import { Reminders } from './reminders.ts';
import { firstDue } from './schedule.ts';
import { Subscribers } from './subscribers.ts';
import { WakeEntry } from './wake-entry.ts';

/** What an activation had before it needed a ledger. */
const EMPTY: LedgerSnapshot = { changes: 0, lastPost: 0, published: 0, marks: {}, reminders: [] };

/** Whether a record has anything that needs a ledger. */
export function hasLedger({ lastPost, marks, droppedMark, reminders, wake, subscribers }: LedgerFields): boolean {
  return Boolean(lastPost ?? marks ?? droppedMark ?? reminders ?? wake ?? subscribers);
}

/**
 * What is stored with an actor's state: its posts, the marks of the posts that it has received, its reminders and its
 * subscribers. It is captured, written and rolled back together with the state. Nothing leaves before its write.
 */
export class Ledger {
  readonly outbox: Outbox;
  readonly inbox: Inbox;
  readonly reminders: Reminders;
  readonly subscribers: Subscribers;
  readonly wakeEntry: WakeEntry;
  #lastChange = 0;
  #snapshot: LedgerSnapshot | undefined;

  constructor(
    private readonly owner: LedgerOwner,
    stored?: LedgerFields,
  ) {
    this.outbox = new Outbox(owner, stored);
    this.inbox = new Inbox(owner, stored, () => this.#changed());
    this.reminders = new Reminders(owner, stored?.reminders, () => this.#changed());
    this.subscribers = new Subscribers(owner.pool.feeds, owner.epoch);
    this.wakeEntry = new WakeEntry(owner, stored?.wake);
    this.outbox.release(this.outbox.last);
  }

  /** Equal to the `changes` of a snapshot for as long as that is current. */
  get changes(): number {
    return this.#snapshot?.changes ?? this.#lastChange;
  }

  post(to: string, method: string, args: Uint8Array, headers: Headers | undefined): void {
    this.outbox.add(to, method, args, headers);
    this.#changed();
  }

  publish(event: Uint8Array): void {
    const { subscribers } = this;
    if (subscribers.size === 0) return;
    subscribers.hold(event);
    if (this.owner.durable) this.#changed();
    else subscribers.release(subscribers.published);
  }

  capture(): LedgerSnapshot {
    return (this.#snapshot ??= {
      changes: this.#lastChange,
      lastPost: this.outbox.last,
      published: this.subscribers.published,
      marks: this.inbox.marks.fields,
      reminders: this.reminders.all,
    });
  }

  restore(snapshot = EMPTY): void {
    this.outbox.rollBack(snapshot.lastPost);
    this.subscribers.rollBack(snapshot.published);
    this.inbox.marks.restore(snapshot.marks);
    this.reminders.restore(snapshot.reminders);
    this.#snapshot = snapshot;
  }

  /** The fields for a write, once all that must come before it is done. */
  async prepare(snapshot = EMPTY, ending?: Ending): Promise<LedgerFields> {
    const { lastPost, published, marks, reminders } = snapshot;
    const posts = this.outbox.upTo(lastPost);
    if (this.owner.durable) await this.#askConsent(posts.length > 0, reminders);
    const hasCalls = posts.length > 0 || (ending?.slept === true && ending.outbox.length > 0);
    const wake = await this.wakeEntry.cover(hasCalls ? 0 : firstDue(reminders), ending !== undefined);
    const subscribers = this.subscribers.forWrite(published, ending?.parked === true);
    const lists = Object.entries({ posts, reminders, subscribers }).filter(([, list]) => list.length > 0);
    return {
      ...marks,
      ...(Object.fromEntries(lists) as LedgerFields),
      ...(lastPost > 0 && { lastPost, life: this.owner.life }),
      ...(wake && { wake }),
    };
  }

  stored(snapshot = EMPTY): void {
    this.wakeEntry.written();
    this.outbox.release(snapshot.lastPost);
    this.subscribers.release(snapshot.published);
  }

  /** The activation has ended. */
  end(how: HandOver): void {
    this.outbox.close(how === 'destroyed');
    this.inbox.close();
    this.reminders.close();
    this.subscribers.end(how);
    if (how === 'destroyed') this.wakeEntry.delete();
  }

  async #askConsent(hasPosts: boolean, reminders: StoredReminder[]): Promise<void> {
    if (hasPosts || reminders.length > 0) await this.owner.pool.consent.ledger(hasPosts ? 'Posting' : 'A reminder');
  }

  #changed(): void {
    this.#lastChange++;
    this.#snapshot = undefined;
    // A hook is followed by a write anyway.
    if (this.owner.inService) this.owner.execution.committer?.storeSoon();
  }
}
