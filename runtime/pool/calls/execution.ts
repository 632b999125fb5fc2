import { ActorError } from '../../actor/errors.ts';
import { cancelChildren } from '../../client/calls/call-options.ts';
import { isTracing } from '../../observe/tracing.ts';
import { detached } from '../../system/detached.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, Status } from '../../wire/messages.ts';
import type { SlowCalls } from '../diagnostics/slow-calls.ts';
import type { StateCommitter } from '../durability/state-committer.ts';
import { announceWaiting, answer, nack } from './answers.ts';
import { DONE } from './errands.ts';
import { IncomingCall, type Outcome } from './incoming-call.ts';
import { failed, invoke, invokeMerged, threw } from './invoke.ts';
import type { CallState } from './mailbox-item.ts';
import { Mailbox, type EndedAt, type Runner } from './mailbox.ts';
import { invokeReadOnly } from './read-only.ts';
import { runAs } from './running.ts';
import { traceBatch, traceCall } from './spans.ts';
import { StreamProducer } from './stream.ts';
import type { Turns } from './turns.ts';
import type { CallControl } from './unlocked.ts';
import { Usage } from './usage.ts';

/** What the executions of one pool share. */
export interface ExecutionServices {
  readonly env: Environment;
  readonly config: { readonly checkReadOnly?: boolean };
  readonly turns: Turns;
  readonly slowCalls: SlowCalls;
  /** The executions that have an open call. */
  readonly busy: Set<Execution>;
}

/** Takes one activation's calls from their arrival to their answer. */
export class Execution implements Runner<IncomingCall>, CallControl {
  readonly mailbox: Mailbox<IncomingCall>;
  readonly usage = new Usage();
  /** Set for a durable actor, once it has been constructed. */
  committer: StateCommitter | undefined;
  /** The calls that have started and are waiting for something. One that returns at once is never here. */
  #open: Set<IncomingCall> | undefined;
  #changes: Condition | undefined;

  constructor(private readonly pool: ExecutionServices) {
    this.mailbox = new Mailbox(this, pool.turns);
  }

  get env(): Environment {
    return this.pool.env;
  }

  get open(): IncomingCall[] {
    return [...(this.#open ?? [])];
  }

  get idle(): boolean {
    return !this.#open;
  }

  /** Notified after a call has started, ended or been taken out, and before the next one starts. */
  get changes(): Condition {
    return (this.#changes ??= new Condition(this.env));
  }

  run(call: IncomingCall, now: number): EndedAt {
    const { committer } = this;
    call.state = 'running';
    call.startedAt = now;
    if (isTracing()) traceCall(call);
    if (committer?.replays(call)) return void this.#end(call);
    if (call.form & Form.Stream) return void this.#await(call, new StreamProducer(this, call).produce());
    committer?.enter(call);
    let outcome: Outcome | Promise<Outcome>;
    try {
      outcome = runAs(call, this.#codeOf(call));
    } catch (thrown) {
      outcome = threw(call, thrown);
    }
    if (outcome instanceof Promise) return void this.#await(call, outcome);
    if (call.method.returns === 'unknown' && outcome.status === Status.Returned && outcome !== DONE)
      call.method.returns = 'sync';
    const endedAt = this.env.now();
    this.usage.busyMs += endedAt - now;
    this.#conclude(call, outcome, endedAt);
    this.#end(call);
    // The committer may have captured the state meanwhile, which can take long.
    return committer ? undefined : endedAt;
  }

  runMerged(calls: IncomingCall[], now: number): void {
    for (const call of calls) Object.assign(call, { state: 'running', startedAt: now });
    const members = calls.filter((call) => !this.committer?.replays(call));
    const [first] = members;
    if (!first) return this.#changes?.notify();
    const batch = new IncomingCall(first.activation, first.method, undefined, []);
    Object.assign(batch, { state: 'running', arrivedAt: first.arrivedAt, startedAt: now, merger: { batch, members } });
    for (const member of members) member.merger = batch.merger;
    if (batch.method.locks) this.mailbox.holder = batch;
    if (isTracing()) traceBatch(batch);
    batch.method.returns = 'async';
    this.committer?.enter(batch);
    const outcomes = new Promise<Outcome[]>((resolve) => resolve(runAs(batch, () => invokeMerged(batch, members))));
    this.#track(batch);
    void outcomes
      .catch((thrown: unknown) => members.map((member) => threw(member, thrown)))
      .then((each) =>
        this.#later(batch, () => members.forEach((member, index) => this.#conclude(member, each[index] as Outcome))),
      );
  }

  /** Runs a hook or the constructor: as a call that takes no lock and has no caller. */
  async runHook(call: IncomingCall, work: () => unknown): Promise<void> {
    Object.assign(call, { state: 'running', arrivedAt: this.env.now(), startedAt: this.env.now() });
    this.#track(call);
    try {
      await runAs(call, work);
    } finally {
      this.#later(call, () => {});
    }
  }

  /** A call of this peer that has not been answered. */
  find(peer: Peer, id: number): IncomingCall | undefined {
    const matches = (call: IncomingCall): boolean => call.id === id && call.peer === peer;
    for (const call of this.#open ?? []) {
      const found = matches(call) ? call : call.merger?.members.find(matches);
      if (found) return found;
    }
    return this.mailbox.find(matches);
  }

  /** Resolves true once none of the calls is in one of `states`, or false after `ms`. `then` runs at that instant. */
  whenPast(calls: IncomingCall[], states: CallState[], ms: number, then?: () => void): Promise<boolean> {
    let past = 0;
    return this.changes.until(() => {
      while (past < calls.length && !states.includes((calls[past] as IncomingCall).state)) past++;
      if (past === calls.length) then?.();
      return past === calls.length;
    }, ms);
  }

  /** Answers a call that has not started: with the error, or else with a nack. */
  dismiss(call: IncomingCall, error?: ActorError): void {
    this.mailbox.remove(call);
    if (error) answer(call, failed(error));
    else nack(call);
    this.#changes?.notify();
  }

  /** Aborts a running call's signal, and cancels the calls that it awaits. It keeps the lock until it settles. */
  abort(call: IncomingCall, reason: ActorError): void {
    const cancellation = (call.cancellation ??= {});
    if (cancellation.reason) return;
    cancellation.reason = reason;
    const { merger } = call;
    if (merger?.members.every((member) => member.aborted)) this.abort(merger.batch, reason);
    cancelChildren(call, call.label);
    runAs(call, () => cancellation.controller?.abort(reason));
    call.stream?.abort(reason);
  }

  /** Gives up on a running call: its caller gets the error now, and the lock is free, whatever its code still does. */
  interrupt(call: IncomingCall, error: ActorError): void {
    if (call.errand && this.mailbox.holder === call && !call.suspension?.announced) this.committer?.undoErrand(error);
    this.#interrupt(call, error, (member) => answer(member, failed(error)));
  }

  /** The activation has ended. Its running calls are interrupted, and those that wait are nacked. */
  discardAll(): void {
    this.committer?.discard();
    for (const call of this.open) {
      const actorId = call.activation.id;
      const message = `The instance of actor "${actorId}" was ended while ${call.label} ran.`;
      const error = new ActorError('ACTOR_DIED', message, { actorId, ran: 'maybe' });
      // The next activation of a durable actor learns from the store whether the call can be retried.
      if (this.committer) this.#interrupt(call, error, (member) => nack(member, true));
      else this.interrupt(call, error);
    }
    for (const call of this.mailbox.waiting()) this.dismiss(call);
  }

  /** Frees the lock if this call has it. */
  releaseLock(call: IncomingCall): void {
    if (this.mailbox.holder !== call) return;
    this.mailbox.holder = undefined;
    this.committer?.lockFreed(call);
  }

  #codeOf({ errand, method }: IncomingCall): typeof invoke {
    return errand?.run ?? (method.readOnly && this.pool.config.checkReadOnly ? invokeReadOnly : invoke);
  }

  #interrupt(call: IncomingCall, error: ActorError, reply: (member: IncomingCall) => void): void {
    this.abort(call, error);
    for (const member of call.members) {
      if (call.method.locks) this.committer?.markInterrupted(member, error);
      reply(member);
    }
    call.state = 'answered';
    this.#end(call);
  }

  #await(call: IncomingCall, outcome: Promise<Outcome>): void {
    call.method.returns = 'async';
    this.#track(call);
    outcome.then(
      (result) => this.#later(call, () => this.#conclude(call, result)),
      (thrown: unknown) => this.#later(call, () => this.#conclude(call, threw(call, thrown))),
    );
  }

  #track(call: IncomingCall): void {
    this.usage.busyMs += this.env.now() - call.startedAt;
    if (!this.#open) this.pool.busy.add(this);
    if (!call.method.locks) announceWaiting(call);
    (this.#open ??= new Set()).add(call);
    this.#changes?.notify();
  }

  /** Ends a call that had to wait, outside its async context, so that the next call does not inherit that context. */
  #later(call: IncomingCall, conclude: () => void): void {
    if (call.state !== 'running') return;
    detached(() => {
      conclude();
      call.state = 'answered';
      this.#end(call);
      this.mailbox.pump();
    });
  }

  #conclude(call: IncomingCall, outcome: Outcome, now = this.env.now()): void {
    call.method.stats.record(call.startedAt - call.arrivedAt, now - call.startedAt, outcome.status !== Status.Returned);
    this.pool.slowCalls.check(call, now, 'ended');
    if (this.committer) this.committer.commit(call, outcome);
    else answer(call, outcome);
    call.state = 'answered';
  }

  #end(call: IncomingCall): void {
    if (call.suspension) this.mailbox.cancelResume(call);
    this.releaseLock(call);
    if (call.merger?.batch === call) call.span?.end();
    call.dropUserCode();
    if (this.#open?.delete(call) && this.#open.size === 0) {
      this.#open = undefined;
      this.pool.busy.delete(this);
    }
    this.#changes?.notify();
  }
}
