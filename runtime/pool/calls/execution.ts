import { ActorError } from '../../actor/errors.ts';
import { cancelChildren } from '../../client/calls/call-options.ts';
import { detached } from '../../system/detached.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, Status } from '../../wire/messages.ts';
import { answer, nack } from './answers.ts';
import { IncomingCall } from './incoming-call.ts';
import type { Activation } from '../activation/activation.ts';
import { failed, invoke, invokeMerged, threw, type Outcome } from './invoke.ts';
import { Mailbox, type EndedAt, type Runner } from './mailbox.ts';
import { runAs } from './running.ts';
import { produce } from './stream.ts';

/** Takes one instance's calls from their arrival to their answer. */
export class Execution implements Runner {
  readonly mailbox: Mailbox;
  /** The calls that have started and are waiting for something. One that returns at once is never here. */
  #open: Set<IncomingCall> | undefined;
  #changes: Condition | undefined;

  constructor(private readonly activation: Activation) {
    this.mailbox = new Mailbox(this, activation.host.turns);
  }

  get env(): Environment {
    return this.activation.host.env;
  }

  get open(): IncomingCall[] {
    return [...(this.#open ?? [])];
  }

  get idle(): boolean {
    return !this.#open;
  }

  /** Announced after a call has started, ended or been taken out, and before the next one starts. */
  get changes(): Condition {
    return (this.#changes ??= new Condition(this.env));
  }

  run(call: IncomingCall, now: number): EndedAt {
    const { committer } = this.activation;
    call.state = 'running';
    call.startedAt = now;
    if (committer?.replays(call)) return void this.#end(call);
    if (call.form & Form.Stream) return void this.#await(call, produce(call));
    committer?.enter(call);
    let outcome: Outcome | Promise<Outcome>;
    try {
      outcome = runAs(call, invoke);
    } catch (thrown) {
      outcome = threw(call, thrown);
    }
    if (outcome instanceof Promise) return void this.#await(call, outcome);
    if (call.method.returns === 'unknown' && outcome.status === Status.Returned) call.method.returns = 'sync';
    const endedAt = this.env.now();
    this.#conclude(call, outcome, endedAt);
    this.#end(call);
    // A journal may have captured the state meanwhile, which can take long.
    return committer ? undefined : endedAt;
  }

  runMerged(calls: IncomingCall[], now: number): void {
    const { activation } = this;
    for (const call of calls) Object.assign(call, { state: 'running', startedAt: now });
    const members = calls.filter((call) => !activation.committer?.replays(call));
    if (!members[0]) return this.#changes?.notify();
    const batch = new IncomingCall(activation, members[0].method, undefined, []);
    Object.assign(batch, { state: 'running', arrivedAt: members[0].arrivedAt, startedAt: now, extras: { members } });
    for (const member of members) (member.extras ??= {}).batch = batch;
    if (batch.method.locks) this.mailbox.holder = batch;
    batch.method.returns = 'async';
    activation.committer?.enter(batch);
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
      this.#later(call, () => (call.state = 'answered'));
    }
  }

  /** A call of this peer that has not been answered. */
  find(peer: Peer, id: number): IncomingCall | undefined {
    const matches = (call: IncomingCall): boolean => call.id === id && call.peer === peer;
    for (const call of this.#open ?? []) {
      const found = matches(call) ? call : call.extras?.members?.find(matches);
      if (found) return found;
    }
    return this.mailbox.find(matches);
  }

  /** Resolves true once each of the calls is past `state`, or false at the deadline. `then` runs at that instant. */
  whenPast(calls: IncomingCall[], states: IncomingCall['state'][], ms: number, then?: () => void): Promise<boolean> {
    let past = 0;
    return this.changes.until(() => {
      while (past < calls.length && !states.includes((calls[past] as IncomingCall).state)) past++;
      if (past === calls.length) then?.();
      return past === calls.length;
    }, ms);
  }

  /** Answers a call that has not started: with the error, or else by turning it back. */
  dismiss(call: IncomingCall, error?: ActorError): void {
    this.mailbox.remove(call);
    if (error) answer(call, failed(error));
    else nack(call);
    this.#changes?.notify();
  }

  /** Aborts a running call's signal, and cancels the calls that it awaits. It keeps the lock until it settles. */
  abort(call: IncomingCall, reason: ActorError): void {
    const extras = (call.extras ??= {});
    if (extras.aborted) return;
    extras.aborted = reason;
    const { batch } = extras;
    if (batch?.extras?.members?.every((member) => member.extras?.aborted)) this.abort(batch, reason);
    cancelChildren(call, call.label);
    runAs(call, () => extras.controller?.abort(reason));
    extras.stream?.wake();
  }

  /** Gives up on a running call: its caller gets the error now, and the lock is free, whatever its code still does. */
  cut(call: IncomingCall, error: ActorError): void {
    const { committer } = this.activation;
    this.abort(call, error);
    for (const each of call.extras?.members ?? [call]) {
      if (call.method.locks) committer?.markCut(each, error);
      // The successor of a discarded durable instance learns from the store whether the call can be retried.
      if (committer && this.activation.phase === 'ended') nack(each, true);
      else answer(each, failed(error));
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
    if (!this.#open) this.activation.host.busy.add(this.activation);
    (this.#open ??= new Set()).add(call);
    this.#changes?.notify();
  }

  /** Ends a call that had to wait, outside its context, so that what runs next is not taken for a part of it. */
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
    const { committer, host } = this.activation;
    call.method.stats.record(call.startedAt - call.arrivedAt, now - call.startedAt, outcome.status !== Status.Returned);
    host.slowCalls.check(call, now, 'ended');
    if (committer) committer.commit(call, outcome);
    else answer(call, outcome);
    call.state = 'answered';
  }

  #end(call: IncomingCall): void {
    const resume = call.extras?.resume;
    if (resume) this.mailbox.remove(call);
    resume?.();
    this.letGo(call);
    if (this.#open?.delete(call) && this.#open.size === 0) {
      this.#open = undefined;
      this.activation.host.busy.delete(this.activation);
    }
    this.#changes?.notify();
  }

  /** Frees the lock if this call has it. */
  letGo(call: IncomingCall): void {
    if (this.mailbox.holder !== call) return;
    this.mailbox.holder = undefined;
    this.activation.committer?.lockFreed(call);
  }
}
