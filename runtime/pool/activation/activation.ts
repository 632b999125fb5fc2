import type { Actor } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { Caller } from '../../client/calls/caller.ts';
import { deliverAndClose } from '../../client/calls/delivery.ts';
import { Deadline } from '../../system/waiting.ts';
import { Form, type Epoch } from '../../wire/messages.ts';
import { decodeFromBytes, encodeToBytes } from '../../wire/records.ts';
import type { RequestResult, StartOutcome, StartRecord } from '../../wire/requests.ts';
import { Method } from '../code/actor-type.ts';
import { Execution } from '../calls/execution.ts';
import type { PoolRuntime } from '../pool-runtime.ts';
import { IncomingCall } from '../calls/incoming-call.ts';
import type { StateCommitter } from '../durability/state-committer.ts';
import { SHUT, type Gate } from '../calls/mailbox.ts';
import type { LoadedType } from '../code/modules.ts';
import type { StopDeadline } from './stop-deadline.ts';
import { runningCall, runAs } from '../calls/running.ts';

/** During a hook, only the calls that the actor awaits of itself may start. */
export const OWN_REQUESTS: Gate = (call) => call.caller === call.activation.epoch && !(call.form & Form.Tell);

/** One life of an actor in this pool. start.ts and stop.ts take it through its phases. */
export class Activation {
  readonly id: string;
  readonly uid: string;
  readonly epoch: Epoch;
  readonly code: string | undefined;
  readonly durable: boolean;
  readonly execution: Execution;
  /** `loading`: its type is not known yet. `leaving`: it drains, or is at rest until it is stopped. */
  phase: 'loading' | 'starting' | 'serving' | 'leaving' | 'ended' = 'loading';
  type!: LoadedType;
  actor!: Actor;
  committer: StateCommitter | undefined;
  /** The steps under way, which a repeated request joins. */
  starting: Promise<StartOutcome> | undefined;
  quiescing: Promise<void> | undefined;
  stopping: Promise<RequestResult<'stop'>> | undefined;
  stopDeadline: StopDeadline | undefined;
  // An idle actor must be small, so these are made when they are first needed.
  #caller: Caller | undefined;
  #lifetime: AbortController | undefined;
  #over = false;

  constructor(
    readonly host: PoolRuntime,
    record: StartRecord,
  ) {
    ({ id: this.id, uid: this.uid, epoch: this.epoch, code: this.code, durable: this.durable } = record);
    this.execution = new Execution(this);
  }

  get hasCalled(): boolean {
    return this.#caller !== undefined;
  }

  get caller(): Caller {
    if (this.#caller) return this.#caller;
    const { dispatcher, config, deadlocks } = this.host;
    this.#caller = new Caller({
      id: this.epoch,
      dispatcher,
      values: this.type.values,
      callTimeoutMs: config.callTimeoutMs,
      actor: { id: this.id, parent: () => this.runningCall(), awaits: () => deadlocks.watch() },
    });
    // The directory gives no address for an actor that is starting, and its hooks may call it.
    const { epoch, durable } = this;
    this.#caller.route(this.id).connect({ address: config.address, epoch, durable, lockFree: this.type.lockFree });
    if (this.phase === 'ended') this.#caller.close();
    return this.#caller;
  }

  get lifetime(): AbortSignal {
    this.#lifetime ??= new AbortController();
    if (this.#over) this.#lifetime.abort();
    return this.#lifetime.signal;
  }

  /** The call of this instance whose code is executing, unless it has been answered. */
  runningCall(): IncomingCall | undefined {
    const call = runningCall();
    return call?.activation === this && call.state === 'running' ? call : undefined;
  }

  /** Throws `NOT_SERIALIZABLE` or `TOO_LARGE`. */
  captureState(): Uint8Array {
    return encodeToBytes((this.actor as { state?: unknown }).state, 'state');
  }

  /** An actor that had no `state` keeps what its constructor gives it, which newer code may have added. */
  restore(bytes: Uint8Array): void {
    const state = decodeFromBytes(bytes, this.type.values);
    if (state !== undefined || this.phase !== 'starting') (this.actor as { state?: unknown }).state = state;
  }

  runHook(name: 'postCreate' | 'preDestroy', work: () => unknown): Promise<void> {
    return this.execution.runHook(this.#hookCall(name), work);
  }

  /** Aborts `lifetime`, after which the actor's own timers must leave `state` alone. */
  endLifetime(): void {
    this.#over = true;
    const lifetime = this.#lifetime;
    if (lifetime) runAs(this.#hookCall('preDestroy'), () => lifetime.abort());
  }

  /** Ends the instance at once. What it has running is cut, and what waits is turned back. */
  discard(): void {
    if (this.phase === 'ended') return;
    const { execution, host } = this;
    this.phase = 'ended';
    host.activations.delete(this.epoch);
    execution.mailbox.gate = SHUT;
    for (const call of execution.open) {
      const message = `The instance of actor "${this.id}" was ended while ${call.label} ran.`;
      execution.cut(call, new ActorError('ACTOR_DIED', message, { actorId: this.id, ran: 'maybe' }));
    }
    for (const call of execution.mailbox.waiting()) execution.dismiss(call);
    this.endLifetime();
    if (this.#caller && this.#caller.state !== 'closed') {
      host.linger(deliverAndClose(this.#caller, true, new Deadline(host.env, host.config.unavailableTimeoutMs)));
    }
  }

  /** Discards the last instance of its actor. What it has told itself must not reach a later actor of the same id. */
  discardForGood(): void {
    this.discard();
    for (const call of this.#caller?.routes.get(this.id)?.calls.toArray() ?? []) {
      if (call.form & Form.Tell) this.host.dispatcher.end(call);
    }
  }

  #hookCall(name: string): IncomingCall {
    return new IncomingCall(this, new Method(this.type.name, name, false), undefined, []);
  }
}
