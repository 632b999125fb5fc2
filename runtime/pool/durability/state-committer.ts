import { ActorError } from '../../actor/errors.ts';
import type { Timer } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { StateRecord } from '../../wire/records.ts';
import { answer } from '../calls/answers.ts';
import { forgoRetry } from '../calls/forgo-retry.ts';
import type { IncomingCall, Outcome } from '../calls/incoming-call.ts';
import { failed } from '../calls/invoke.ts';
import { HeldReplies, releasing, type Capture, type Release } from './held-replies.ts';
import { Retries } from './retries.ts';
import { Fenced, overdue, StateDamaged, undone } from './state-errors.ts';
import { holds, isSame, type Ending, type Snapshot, type StateOwner } from './state-owner.ts';
import type { StateSlot } from './state-slot.ts';
import { StateWriter } from './state-writer.ts';

/** How long replies wait for a call that has the lock and awaits other calls, and so may be waiting for them. */
const STALL_MS = 1000;
/** Behind a post or a reminder they wait this long, and then fail. */
const ERRAND_STALL_MS = 30_000;

/**
 * Keeps a durable actor's replies back until its state is stored. Between two calls it captures the state for the
 * replies that wait, and the next write stores the newest capture with the results of all the calls that it covers.
 */
export class StateCommitter {
  readonly retries: Retries;
  readonly #stored: StateWriter;
  readonly #replies = new HeldReplies();
  readonly #changes: Condition;
  #newest: Snapshot;
  #nextWrite = 1;
  #activity: 'idle' | 'scheduled' | 'writing' | 'fenced' = 'idle';
  #stall: Timer | undefined;

  /** `snapshot` is what is stored, or for a new actor, what a failed first write falls back to. */
  constructor(
    private readonly owner: StateOwner,
    readonly slot: StateSlot,
    snapshot: Snapshot,
    record: StateRecord | undefined,
  ) {
    this.#changes = new Condition(owner.pool.env);
    this.retries = new Retries(owner.pool.env, record);
    this.#stored = new StateWriter(owner, slot, this.retries.results, (this.#newest = snapshot));
  }

  /** Answers a call that has come again, if it must not run again. */
  replays(call: IncomingCall): boolean {
    const earlier = this.retries.recall(call);
    if (!earlier) return false;
    call.state = 'answered';
    if (earlier.write <= this.#stored.write) answer(call, earlier.outcome);
    else this.whenStored(call, releasing(call, earlier.outcome));
    return true;
  }

  /** A call is about to run. If it may keep the lock for long, earlier replies must not have to wait for it. */
  enter(call: IncomingCall): void {
    if (call.method.locks) {
      if (call.method.returns !== 'sync') this.#capture();
    } else if (
      this.owner.lockHolder?.method.readOnly === false &&
      (call.method.readOnly || call.method.returns !== 'async')
    ) {
      (call.durability ??= {}).sawStored = this.#unchanged() ? this.#ledgerChanges : undefined;
    }
  }

  /** Sends the reply of a call that has ended, once the state behind it is stored. */
  commit(call: IncomingCall, outcome: Outcome): void {
    const { durability, suspension } = call.runner;
    if (durability?.rolledBack) return answer(call, failed(durability.rolledBack));
    if (call.method.locks && !suspension?.announced) this.retries.remember(call, outcome, this.#nextWrite, false);
    this.whenStored(call, releasing(call, outcome));
  }

  /** Notes that later writes may hold a part of this call's changes, so that it must never run again. */
  markInterrupted(call: IncomingCall, error: ActorError): void {
    this.retries.remember(call, failed(error), this.#nextWrite, true);
  }

  /** Takes back the changes of the errand that has the lock, with its mark or its tick, so that it comes again. */
  undoErrand(error: ActorError): void {
    this.#rollBack(error, this.#nextWrite - 1, this.#replies.takeWaiting());
  }

  whenStored(call: IncomingCall, release: Release): void {
    if (this.#activity === 'fenced') return release('fenced');
    if (this.#sawNewest(call)) this.#replies.addCaptured(release, this.#newest, this.#nextWrite - 1);
    else this.#replies.add(release, call.method.locks && !call.method.readOnly);
    this.#schedule();
  }

  /** The ledger has changed, and perhaps no reply will ask for a write. A call that has the lock is waited for. */
  storeSoon(): void {
    if (this.owner.lockHolder || this.#replies.hasWaiting || !this.#ledgerChanged) return;
    this.#replies.add(() => {}, false);
    this.#schedule();
  }

  /** Writes the newest capture again, which needs no lock. Resolves with whether it was written. */
  rewrite(): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.#activity === 'fenced') return resolve(false);
      const release: Release = (problem) => resolve(!problem && !this.#stored.storeFull);
      this.#replies.addCaptured(release, this.#newest, this.#nextWrite - 1).rewrite = true;
      this.#schedule();
    });
  }

  /** `call` has let go of the lock. */
  lockFreed(call: IncomingCall): void {
    if (call.durability?.rolledBack) this.#rollBackAgain(call.durability.rolledBack);
    if (!this.#replies.hasWaiting) return this.storeSoon();
    // On a full store, calls take turns with their writes. Otherwise a read would see a doomed change, and fail too.
    if (this.#stored.storeFull) this.owner.pauseLock(true);
    this.#schedule();
  }

  /** The activation has ended. The calls whose changes were not captured can be retried by the next one. */
  discard(): void {
    for (const release of this.#replies.takeWaiting()) release('fenced');
    this.#changes.notify();
  }

  /** Resolves true once every reply has been released, or false after `ms`. */
  settled(ms: number): Promise<boolean> {
    return this.#changes.until(() => this.#atRest, ms);
  }

  /** Stores the state as it is now, with no call running. Rejects with the cause if that fails. */
  async save(when: 'always' | 'changed', ending?: Ending): Promise<void> {
    // A call can end between the wait and the next line, and two writes at once would fence each other.
    while (!this.#atRest) await this.settled(Infinity);
    if (this.#activity === 'fenced') throw new Fenced();
    const snapshot = this.owner.capture();
    if (when === 'changed' && isSame(snapshot, this.#newest)) return;
    this.#activity = 'writing';
    try {
      await this.#store({ snapshot, write: this.#nextWrite++, rewrite: false }, ending);
      this.#newest = snapshot;
    } finally {
      this.#activity = 'idle';
      // Replies may have come meanwhile.
      this.#schedule();
    }
  }

  /** For an actor that has stored nothing: its first reply will store the state as it is now, or a later one. */
  deferFirstWrite(): void {
    this.#newest = this.#stored.snapshot = this.owner.capture();
  }

  /** Whether the state in memory differs from the stored one. */
  get hasUnstoredChanges(): boolean {
    const { state, ledger } = this.#stored.snapshot;
    return this.#ledgerChanges !== (ledger?.changes ?? 0) || !holds(this.owner, state);
  }

  get #ledgerChanges(): number {
    return this.owner.ledger?.changes ?? 0;
  }

  get #ledgerChanged(): boolean {
    return this.#ledgerChanges !== (this.#newest.ledger?.changes ?? 0);
  }

  get #atRest(): boolean {
    return this.#activity === 'fenced' || (this.#activity === 'idle' && !this.#replies.hasWaiting);
  }

  /** Whether the call saw the newest capture and left it alone, so that its reply needs no other. */
  #sawNewest({ method, durability }: IncomingCall): boolean {
    const { owner } = this;
    if (
      method.readOnly &&
      !this.#replies.hasWaiting &&
      !this.#ledgerChanged &&
      owner.openCalls.every((open) => open.changesNothing)
    )
      return true;
    // Such a lock-free call need not wait for the call that has the lock.
    return (
      durability?.sawStored === this.#ledgerChanges &&
      (method.readOnly || method.returns !== 'async') &&
      this.#unchanged()
    );
  }

  #unchanged(): boolean {
    return !this.#replies.waitingLocked && holds(this.owner, this.#newest.state);
  }

  #schedule(): void {
    if (this.#activity !== 'idle') return;
    this.#activity = 'scheduled';
    this.owner.pool.env.nextTurn(() => void this.#flush());
  }

  #capture(): void {
    if (!this.#replies.hasWaiting) return;
    try {
      this.#newest = this.owner.capture();
    } catch (problem) {
      // A state that cannot be encoded spoils only the calls since the last capture.
      return this.#rollBack(problem, this.#nextWrite - 1, this.#replies.takeWaiting());
    }
    this.#replies.capture(this.#newest, this.#nextWrite++);
  }

  async #flush(): Promise<void> {
    this.#activity = 'writing';
    for (;;) {
      if (!this.owner.lockHolder) this.#capture();
      const capture = this.#replies.nextToWrite();
      if (!capture) break;
      try {
        await this.#store(capture);
        for (const release of capture.releases.splice(0)) release(undefined);
      } catch (problem) {
        if (problem instanceof Fenced || problem instanceof StateDamaged) return this.#end(problem);
        this.#newest = this.#stored.snapshot;
        this.#rollBack(problem, this.#stored.write, this.#replies.takeAll());
      }
    }
    this.#activity = 'idle';
    if (this.#replies.hasWaiting && !this.#stall)
      this.#stall = this.owner.pool.env.after(STALL_MS, () => this.#breakStall()).unref();
    this.owner.pauseLock(false);
    this.#changes.notify();
  }

  /** An overdue write goes on, since it may yet be stored, but no caller waits for it any longer. */
  async #store(capture: Omit<Capture, 'releases'>, ending?: Ending): Promise<void> {
    const { env, config } = this.owner.pool;
    const timer: Timer = env.after(config.unavailableTimeoutMs, () => {
      this.#failOverdue(`The store did not answer within ${config.unavailableTimeoutMs} ms`);
      timer.refresh();
    });
    timer.unref();
    try {
      await this.#stored.store(capture, ending);
    } finally {
      timer.close();
    }
  }

  #failOverdue(why: string): void {
    for (const release of this.#replies.takeOverdue()) release(overdue(this.owner.id, why));
    this.owner.pauseLock(false);
  }

  /**
   * Captures in the middle of a call, which gives up that call's retry, where waiting on could be a deadlock. A post or
   * a reminder would be lost by that in a crash, so the replies behind one fail instead.
   */
  #breakStall(): void {
    this.#stall = undefined;
    const holder = this.owner.lockHolder;
    if (holder && !holder.durability?.rolledBack && (this.#replies.waitingLocked || holder.children?.size)) {
      if (!holder.errand) {
        forgoRetry(holder, this);
        this.#capture();
      } else if (this.owner.pool.env.now() - holder.startedAt > ERRAND_STALL_MS)
        this.#failOverdue(`${holder.label} has kept the lock for over ${ERRAND_STALL_MS} ms`);
    }
    this.#schedule();
  }

  /** Goes back to the newest capture, that of `write`, and fails the calls whose changes are undone by that. */
  #rollBack(problem: unknown, write: number, releases: Release[]): void {
    const { id, pool } = this.owner;
    const error = undone(id, problem);
    pool.log.error({ actor: id, code: error.code }, error.message);
    this.retries.results.rollBack(write);
    this.owner.restore(this.#newest);
    for (const call of this.owner.openCalls) (call.durability ??= {}).rolledBack ??= error;
    for (const release of releases) release(error);
  }

  /** A call that ran on through a rollback has changed the restored state too. */
  #rollBackAgain(error: ActorError): void {
    this.retries.results.rollBack(this.#nextWrite - 1);
    this.owner.restore(this.#newest);
    for (const release of this.#replies.takeWaiting()) release(error);
  }

  #end(cause: Fenced | StateDamaged): void {
    this.#activity = 'fenced';
    // After damage, a retry would only meet the same fault.
    const details = { actorId: this.owner.id, ran: 'maybe' } as const;
    const problem = cause instanceof Fenced ? 'fenced' : new ActorError('UNAVAILABLE', cause.message, details);
    for (const release of this.#replies.takeAll()) release(problem);
    this.#changes.notify();
    this.owner.loseStore(cause);
  }
}
