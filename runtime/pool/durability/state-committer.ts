import { ActorError, messageOf } from '../../actor/errors.ts';
import { StoreConflict } from '../../store/store.ts';
import type { Timer } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import { payloadFromBytes, payloadToBytes } from '../../wire/payload.ts';
import type { StateRecord, StoredCall } from '../../wire/records.ts';
import { answer, nack } from '../calls/answers.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import type { Activation } from '../activation/activation.ts';
import { failed, type Outcome } from '../calls/invoke.ts';
import { Results } from './results.ts';
import { Fenced, type StateSlot } from './state-slot.ts';
import { forgoRetry } from '../calls/unlocked.ts';

/** How long replies wait for a call that has the lock and awaits other calls, and so may be waiting for them. */
const STALL_MS = 1000;

/** Lets a reply go, or with an error, fails it. After `fenced`, the write may or may not have counted. */
type Release = (problem: ActorError | 'fenced' | undefined) => void;

function releasing(call: IncomingCall, outcome: Outcome): Release {
  return (problem) => (problem === 'fenced' ? nack(call, true) : answer(call, problem ? failed(problem) : outcome));
}

/**
 * Keeps a durable actor's replies back until its state is stored.
 *
 * The replies of calls that have ended are `waiting`. Between two calls the state is `captured` for them, and the
 * next write stores the newest capture with the results of all the calls that it covers.
 */
export class StateCommitter {
  readonly results: Results;
  readonly #changes: Condition;
  #waiting: Release[] = [];
  /** Whether a waiting call had the lock, and so has changed the state since the last capture. */
  #waitingLocked = false;
  #captured: { state: Uint8Array; releases: Release[]; write: number } | undefined;
  #newest: Uint8Array;
  #stored: { state: Uint8Array; write: number };
  #nextWrite = 1;
  #activity: 'idle' | 'scheduled' | 'writing' | 'fenced' = 'idle';
  #stall: Timer | undefined;

  /** `state` is what is stored, or for a new actor, what a failed first write falls back to. */
  constructor(
    private readonly activation: Activation,
    private readonly slot: StateSlot,
    state: Uint8Array,
    record: StateRecord | undefined,
  ) {
    this.#changes = new Condition(activation.host.env);
    this.results = new Results(activation.host.env, record);
    this.#newest = state;
    this.#stored = { state, write: 0 };
  }

  /** Answers a call that has come again, if it must not run again. */
  replays(call: IncomingCall): boolean {
    const retry = call.extras?.retry;
    if (!retry) return false;
    const result = call.method.locks ? this.results.find(retry) : 'unknown';
    if (!result) return false;
    call.state = 'answered';
    if (result === 'unknown') {
      const message = `The process of actor "${this.activation.id}" ended under ${call.label}, which cannot be retried.`;
      answer(call, failed(new ActorError('ACTOR_DIED', message, { actorId: this.activation.id, ran: 'maybe' })));
      return true;
    }
    const outcome = { status: result.stored[1], values: result.stored[2].map(payloadFromBytes) };
    if (result.write <= this.#stored.write) answer(call, outcome);
    else this.whenStored(call, releasing(call, outcome));
    return true;
  }

  /** A call is about to run. If it may keep the lock for long, earlier replies must not have to wait for it. */
  enter(call: IncomingCall): void {
    if (call.method.locks) {
      if (call.method.returns !== 'sync') this.#capture();
    } else if (this.activation.execution.mailbox.holder && call.method.returns !== 'async') {
      (call.extras ??= {}).sawStored = this.#unchanged();
    }
  }

  commit(call: IncomingCall, outcome: Outcome): void {
    const rolledBack = (call.extras?.batch ?? call).extras?.rolledBack;
    if (rolledBack) return answer(call, failed(rolledBack));
    if (call.method.locks && !(call.extras?.batch ?? call).extras?.suspended) this.#remember(call, outcome, false);
    this.whenStored(call, releasing(call, outcome));
  }

  /** Notes that later writes may hold a part of this call's changes, so that it must never run again. */
  markCut(call: IncomingCall, error: ActorError): void {
    this.#remember(call, failed(error), true);
  }

  whenStored(call: IncomingCall, release: Release): void {
    if (this.#activity === 'fenced') return release('fenced');
    // A lock-free call that saw the stored state and left it alone need not wait for the call that has the lock.
    if (call.extras?.sawStored && call.method.returns !== 'async' && this.#unchanged()) {
      (this.#captured ??= { state: this.#newest, releases: [], write: this.#nextWrite - 1 }).releases.push(release);
    } else {
      this.#waiting.push(release);
      this.#waitingLocked ||= call.method.locks;
    }
    this.#schedule();
  }

  /** `call` has let go of the lock. */
  lockFreed(call: IncomingCall): void {
    if (call.extras?.rolledBack) this.#rollBack(call.extras.rolledBack);
    if (this.#waiting.length > 0) this.#schedule();
  }

  /** Resolves once every reply has been released. */
  async settled(): Promise<void> {
    await this.#changes.until(() => this.#atRest);
  }

  /** Stores the state as it is now, with no call running. Rejects with the cause if that fails. */
  async save(ending?: { parked: boolean; outbox: StoredCall[] }): Promise<void> {
    // A call can end between the wait and the next line, and two writes at once would fence each other.
    while (!this.#atRest) await this.settled();
    if (this.#activity === 'fenced') throw new Fenced();
    const state = this.activation.captureState();
    if (!ending && this.slot.written && Buffer.compare(state, this.#newest) === 0) return;
    this.#activity = 'writing';
    try {
      await this.#store(state, this.#nextWrite++, ending);
      this.#newest = state;
    } finally {
      this.#activity = 'idle';
      if (this.#waiting.length > 0) this.#schedule();
    }
  }

  get #atRest(): boolean {
    return this.#activity === 'fenced' || (this.#activity === 'idle' && this.#waiting.length === 0);
  }

  #remember(call: IncomingCall, { status, values }: Outcome, cut: boolean): void {
    const [origin, id] = call.extras?.retry ?? [call.origin, call.id];
    this.results.add(origin, { write: this.#nextWrite, cut, stored: [id, status, values.map(payloadToBytes)] });
  }

  #unchanged(): boolean {
    try {
      return !this.#waitingLocked && Buffer.compare(this.activation.captureState(), this.#newest) === 0;
    } catch {
      return false;
    }
  }

  #schedule(): void {
    if (this.#activity !== 'idle') return;
    this.#activity = 'scheduled';
    this.activation.host.env.nextTurn(() => void this.#flush());
  }

  #capture(): void {
    if (this.#waiting.length === 0) return;
    try {
      this.#newest = this.activation.captureState();
    } catch (problem) {
      return this.#fail(problem, false);
    }
    const releases = this.#captured?.releases.concat(this.#waiting) ?? this.#waiting;
    this.#captured = { state: this.#newest, releases, write: this.#nextWrite++ };
    this.#waiting = [];
    this.#waitingLocked = false;
  }

  async #flush(): Promise<void> {
    this.#activity = 'writing';
    for (;;) {
      if (!this.activation.execution.mailbox.holder) this.#capture();
      const captured = this.#captured;
      if (!captured) break;
      this.#captured = undefined;
      try {
        await this.#store(captured.state, captured.write);
        for (const release of captured.releases) release(undefined);
      } catch (problem) {
        if (problem instanceof StoreConflict) return this.#fenced(captured.releases);
        this.#fail(problem, true, captured.releases);
      }
    }
    this.#activity = 'idle';
    this.#changes.notify();
    if (this.#waiting.length > 0 && !this.#stall)
      this.#stall = this.activation.host.env.after(STALL_MS, () => this.#breakStall()).unref();
  }

  async #store(state: Uint8Array, write: number, ending?: { parked: boolean; outbox: StoredCall[] }): Promise<void> {
    await this.slot.write({ parked: false, outbox: [], ...ending, state, ...this.results.forWrite(write) });
    this.#stored = { state, write };
  }

  /** Captures in the middle of a call, which gives up that call's retry, where waiting on could be a deadlock. */
  #breakStall(): void {
    this.#stall = undefined;
    const { holder } = this.activation.execution.mailbox;
    if (holder && !holder.extras?.rolledBack && (this.#waitingLocked || holder.children?.size)) {
      forgoRetry(holder);
      this.#capture();
    }
    this.#schedule();
  }

  /** Fails the calls whose changes cannot be stored, and takes those changes out of memory. */
  #fail(problem: unknown, inStore: boolean, writing: Release[] = []): void {
    const { id } = this.activation;
    const code = problem instanceof ActorError ? problem.code : 'UNAVAILABLE';
    const message = `The state of actor "${id}" could not be stored, so the call's changes to it are undone. ${messageOf(problem)}`;
    const error = new ActorError(code, message, { actorId: id, ran: 'yes' });
    this.activation.host.log.error({ actor: id, code }, message);
    // A state that cannot be encoded spoils only the calls since the last capture; a failed write, all of them.
    const releases = [...writing, ...(inStore ? (this.#captured?.releases ?? []) : []), ...this.#waiting];
    if (inStore) {
      this.#captured = undefined;
      this.#newest = this.#stored.state;
    }
    this.results.rollBack(inStore ? this.#stored.write : this.#nextWrite - 1);
    this.#waiting = [];
    this.#waitingLocked = false;
    this.activation.restore(this.#newest);
    for (const call of this.activation.execution.open) (call.extras ??= {}).rolledBack ??= error;
    for (const release of releases) release(error);
  }

  /** A call that ran on through a rollback has changed the restored state too. */
  #rollBack(error: ActorError): void {
    this.results.rollBack(this.#nextWrite - 1);
    this.activation.restore(this.#newest);
    for (const release of this.#waiting.splice(0)) release(error);
  }

  #fenced(writing: Release[]): void {
    this.#activity = 'fenced';
    for (const release of [...writing, ...(this.#captured?.releases ?? []), ...this.#waiting]) release('fenced');
    this.#changes.notify();
    this.activation.host.log.warn({ actor: this.activation.id }, 'A newer instance has taken over, so this one ends');
    this.activation.discard();
  }
}
