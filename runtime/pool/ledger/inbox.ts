import { ActorError } from '../../actor/errors.ts';
import type { Timer } from '../../system/environment.ts';
import { tableOf, type PostStamp, type StoredMark } from '../../wire/ledger.ts';
import { Form } from '../../wire/messages.ts';
import { unpackRecord, type StateRecord } from '../../wire/records.ts';
import { DONE, runErrand } from '../calls/errands.ts';
import type { IncomingCall, Outcome } from '../calls/incoming-call.ts';
import { failed } from '../calls/invoke.ts';
import type { LedgerOwner } from './ledger-owner.ts';
import { Marks, type MarkFields } from './marks.ts';

/** This many marks cost less than finding out which of them can go. */
const MARKS_KEPT = 32;
const PRUNE_MS = 3000;
const READS_AT_ONCE = 16;

/** Takes the posts that reach an actor: each once, and those of one sender in order. */
export class Inbox {
  readonly marks: Marks;
  #pruning: Timer | undefined;

  constructor(
    private readonly owner: LedgerOwner,
    stored: MarkFields | undefined,
    private readonly changed: () => void,
  ) {
    this.marks = new Marks(stored);
  }

  /** Runs with the lock. The reply waits until the mark is stored, also that of a repeated post. */
  receive(call: IncomingCall, stamp: PostStamp): Outcome | Promise<Outcome> {
    // A replica gets only some of a sender's posts, so its marks would say nothing.
    if (call.form & Form.Balanced) return this.#run(call);
    const verdict = this.marks.judge(stamp);
    if (verdict === 'new') return this.#apply(call, stamp);
    if (verdict === 'received') return DONE;
    if (verdict === 'early') return failed(new ActorError('UNAVAILABLE', 'An earlier post has not arrived.'));
    return this.#unconfirmed(stamp).then(
      (numbers) => (numbers.includes(stamp[1]) && call.state === 'running' ? this.#apply(call, stamp) : DONE),
      (cause: unknown) => failed(new ActorError('UNAVAILABLE', "The sender's record could not be read.", { cause })),
    );
  }

  close(): void {
    this.#pruning?.close();
  }

  /** The mark comes first, so that no write holds any of the method's changes without it. */
  #apply(call: IncomingCall, stamp: PostStamp): Outcome | Promise<Outcome> {
    this.marks.add(stamp);
    this.changed();
    this.#schedulePruning();
    return this.#run(call);
  }

  #run(call: IncomingCall): Outcome | Promise<Outcome> {
    const { id, pool } = this.owner;
    return runErrand(call, (err) =>
      pool.log.error({ actor: id, method: call.method.name, err }, `The post ${call.label} failed`),
    );
  }

  /** The numbers of the posts to this actor that the sender's record still has. */
  async #unconfirmed([life, , uid]: StoredMark | PostStamp): Promise<number[]> {
    const { id, pool } = this.owner;
    const stored = await pool.store.get(tableOf(uid), uid);
    const record = stored && unpackRecord<StateRecord>(stored.value);
    if (record?.life !== life) return [];
    return (record.posts ?? []).filter(([, to]) => to === id).map(([number]) => number);
  }

  #schedulePruning(): void {
    if (this.marks.size <= MARKS_KEPT || this.#pruning || this.owner.ended) return;
    // A mark that is replaced during the pause belongs to a sender that is still posting.
    const marks = this.marks.all.filter(([, , uid]) => uid !== '');
    this.#pruning = this.owner.pool.env.after(PRUNE_MS, () => void this.#prune(marks)).unref();
  }

  async #prune(earlier: StoredMark[]): Promise<void> {
    const current = new Set(this.marks.all);
    const marks = earlier.filter((mark) => current.has(mark));
    const spent: StoredMark[] = [];
    const check = async (): Promise<void> => {
      for (let mark; !this.owner.ended && (mark = marks.pop());) {
        const newest = mark[1];
        const numbers = await this.#unconfirmed(mark).catch(() => [newest]);
        if (numbers.every((number) => number > newest)) spent.push(mark);
      }
    };
    await Promise.all(Array.from({ length: READS_AT_ONCE }, check));
    this.#pruning = undefined;
    for (const mark of spent) this.marks.drop(mark);
    if (spent.length > 0) this.changed();
    this.#schedulePruning();
  }
}
