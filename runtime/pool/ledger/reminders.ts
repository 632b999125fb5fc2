import { ActorError, messageOf } from '../../actor/errors.ts';
import type { Timer } from '../../system/environment.ts';
import type { Peer } from '../../transport/network.ts';
import type { StoredReminder } from '../../wire/ledger.ts';
import { Form, MessageKind, Status } from '../../wire/messages.ts';
import { payloadFromBytes } from '../../wire/payload.ts';
import { admit } from '../calls/admit.ts';
import { DONE, runErrand } from '../calls/errands.ts';
import { IncomingCall, type Outcome } from '../calls/incoming-call.ts';
import { invoke } from '../calls/invoke.ts';
import { Method } from '../code/actor-type.ts';
import type { LedgerOwner } from './ledger-owner.ts';
import { afterFailure, afterTick, dueAt, firstDue } from './schedule.ts';

/** A timer does not follow the wall clock when that is set, so none is trusted for longer. */
const LONGEST_TIMER_MS = 3_600_000;
/** The pause after a tick whose write has failed. */
const UNSTORED_MS = 1000;

/** An actor's reminders, and the timer that turns them into calls. */
export class Reminders {
  /** The values are never changed, so a list of them is a snapshot. */
  #byName = new Map<string, StoredReminder>();
  /** The names that have a call under way, and whether the actor has set or cleared each since that call started. */
  readonly #firing = new Map<string, { replaced: boolean }>();
  #timer: Timer | undefined;
  #timerAt = Infinity;

  constructor(
    private readonly owner: LedgerOwner,
    stored: StoredReminder[] | undefined,
    private readonly changed: () => void,
  ) {
    this.restore(stored);
  }

  get all(): StoredReminder[] {
    return [...this.#byName.values()];
  }

  get size(): number {
    return this.#byName.size;
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  set(reminder: StoredReminder): void {
    this.#takeOver(reminder.name);
    this.#put(reminder.name, reminder);
  }

  /** Returns whether there was such a reminder. */
  clear(name: string): boolean {
    this.#takeOver(name);
    if (!this.has(name)) return false;
    this.#put(name, undefined);
    return true;
  }

  restore(stored: StoredReminder[] | undefined): void {
    this.#byName = new Map(stored?.map((reminder) => [reminder.name, reminder]));
    this.#arm(firstDue(this.all));
  }

  close(): void {
    this.#timer?.close();
  }

  /** A tick that is running is not tried again, even if it throws. */
  #takeOver(name: string): void {
    const firing = this.#firing.get(name);
    if (firing) firing.replaced = true;
  }

  #put(name: string, reminder: StoredReminder | undefined): void {
    if (reminder) this.#byName.set(name, reminder);
    else this.#byName.delete(name);
    if (reminder) this.#arm(dueAt(reminder));
    this.changed();
  }

  /** Makes sure that the timer fires by `at`. */
  #arm(at: number): void {
    if (at >= this.#timerAt || this.owner.ended) return;
    const { env } = this.owner.pool;
    this.#timer?.close();
    this.#timerAt = at;
    const waitMs = Math.min(Math.max(0, Math.ceil(at - env.wallTime())), LONGEST_TIMER_MS);
    this.#timer = env.after(waitMs, () => this.#fireDue()).unref();
  }

  #fireDue(): void {
    const now = this.owner.pool.env.wallTime();
    this.#timerAt = Infinity;
    const waiting = this.all.filter(({ name }) => !this.#firing.has(name));
    this.#arm(firstDue(waiting.filter((reminder) => dueAt(reminder) > now)));
    const due = waiting.filter((reminder) => dueAt(reminder) <= now).sort((a, b) => dueAt(a) - dueAt(b));
    for (const reminder of due) if (!this.owner.ended) this.#fire(reminder);
  }

  #fire(reminder: StoredReminder): void {
    const { owner } = this;
    const { env } = owner.pool;
    const { name } = reminder;
    const next = (): void => {
      this.#firing.delete(name);
      const left = this.#byName.get(name);
      if (left) this.#arm(dueAt(left));
    };
    // The call has no caller, so this stands in for one.
    const send: Peer['send'] = ([kind, , status]) => {
      if (kind === MessageKind.Reply && status === Status.Failed) env.after(UNSTORED_MS, next).unref();
      else if (kind !== MessageKind.Unlocked) next();
      return 0;
    };
    const method =
      owner.type.methods.get(reminder.method)?.locking ?? new Method(owner.type.name, reminder.method, true);
    const call = new IncomingCall(owner, method, { address: '', send }, [payloadFromBytes(reminder.args)]);
    call.form = Form.Post;
    call.headers = reminder.headers && { ...reminder.headers };
    call.errand = { kind: 'reminder', run: () => this.#run(call, reminder) };
    this.#firing.set(name, { replaced: false });
    admit(call, env.now());
    owner.execution.mailbox.add(call, call.arrivedAt);
  }

  /** The tick is taken first, so that no write holds any of the method's changes with the tick still due. */
  #run(call: IncomingCall, reminder: StoredReminder): Outcome | Promise<Outcome> {
    const { name } = reminder;
    if (this.#byName.get(name) !== reminder) return DONE;
    const firing = { replaced: false };
    this.#firing.set(name, firing);
    this.#put(name, afterTick(reminder, this.owner.pool.env.wallTime()));
    const work: typeof invoke = () => {
      if (call.method.index >= 0) return invoke(call);
      throw new ActorError('UNKNOWN_METHOD', `${call.method.type} no longer has the method "${reminder.method}".`);
    };
    return runErrand(call, (thrown) => this.#failed(reminder, thrown, !firing.replaced), work);
  }

  #failed(reminder: StoredReminder, err: unknown, retried: boolean): void {
    const { id, type, pool } = this.owner;
    const { name, method } = reminder;
    const now = pool.env.wallTime();
    const retry = afterFailure(reminder, now);
    if (retried) this.#put(name, retry);
    const sequel = retried ? `, and is tried again in ${Math.round((dueAt(retry) - now) / 1000)} s` : '';
    const message = `The reminder "${name}" of actor "${id}" failed${sequel}`;
    pool.log.error({ actor: id, method, err }, message);
    pool.emit({
      kind: 'reminder-failed',
      actorId: id,
      type: type.name,
      method,
      cause: `${message}. ${messageOf(err)}`,
    });
  }
}
