import { Actor } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { isKeyedId } from '../../actor/keyed-id.ts';
import type { Caller } from '../../client/calls/caller.ts';
import { deliverAndClose } from '../../client/calls/delivery.ts';
import { Deadline } from '../../system/waiting.ts';
import type { LedgerFields } from '../../wire/ledger.ts';
import { Form, type Epoch } from '../../wire/messages.ts';
import { encodeValue, releasePayload, type DecodeContext } from '../../wire/payload.ts';
import { decodeFromBytes, encodeToBytes } from '../../wire/records.ts';
import type { HandOver } from '../../wire/requests/keyed.ts';
import type { StartOutcome, StartRecord } from '../../wire/requests/pool.ts';
import { Execution } from '../calls/execution.ts';
import { IncomingCall } from '../calls/incoming-call.ts';
import { Pause } from '../calls/mailbox.ts';
import { runAs, runningCall } from '../calls/running.ts';
import type { Usage } from '../calls/usage.ts';
import { describeType, Method } from '../code/actor-type.ts';
import type { LoadedType } from '../code/modules.ts';
import type { Watched } from '../diagnostics/state-watch.ts';
import { StateDamaged, type Fenced } from '../durability/state-errors.ts';
import type { Ending, Snapshot, StateOwner } from '../durability/state-owner.ts';
import { Ledger } from '../ledger/ledger.ts';
import { keepArguments, type KeptArguments } from './arguments.ts';
import type { Departure } from './departure.ts';
import type { Unmigrated } from './migration.ts';
import { createCaller } from './own-caller.ts';
import { OWN_REQUESTS, PHASES, type Phase } from './phases.ts';
import type { PoolServices } from './pool-services.ts';
import { OwnedValues, type RefOwner } from './ref-owner.ts';
import { Signals } from './signals.ts';

/** An actor with the one field that the runtime reads. */
export type StatefulActor = Actor & { state?: unknown };

// What an activation has in place of user code, before that is loaded and after the activation has ended.
const NO_ACTOR: StatefulActor = Object.freeze(new Actor());
const NO_TYPE: LoadedType = {
  ...describeType('', Actor),
  values: { ref: () => undefined, errorClass: () => undefined },
};

const INTERRUPTED: HandOver = { code: 'ACTOR_DIED', why: 'the instance of its actor ended with no hand-over' };

/** One instance of an actor in this pool. start.ts and stop.ts take it through its phases. */
export class Activation implements RefOwner, StateOwner, Watched {
  readonly id: string;
  readonly uid: string;
  readonly epoch: Epoch;
  readonly code: string | undefined;
  readonly durable: boolean;
  readonly args: KeptArguments;
  readonly execution: Execution;
  type = NO_TYPE;
  actor = NO_ACTOR;
  signals: Signals;
  /** The start or the orderly end that is under way. A repeated request joins it. */
  starting: Promise<StartOutcome> | undefined;
  departure: Departure | undefined;
  /** The wait of a rebalancing move for a pause between calls. It gives what is in the way. */
  pausing: Promise<string | undefined> | undefined;
  /** The collective groups that it is in. Most actors never get this field. */
  declare groups: Set<object> | undefined;
  /** Set once a keyed actor has asked for its own destroy. A later call must go to a fresh one, or its change would be lost. */
  doomed = false;
  #phase: Phase = 'loading';
  // An idle actor must be small, so these are made when they are first needed.
  #caller: Caller | undefined;
  #values: DecodeContext | undefined;
  #life: string | undefined;
  ledger: Ledger | undefined;
  unmigrated: Unmigrated | undefined;

  constructor(
    readonly pool: PoolServices,
    record: StartRecord,
  ) {
    ({ id: this.id, uid: this.uid, epoch: this.epoch, code: this.code, durable: this.durable } = record);
    this.args = keepArguments(record.args);
    this.execution = new Execution(pool);
    this.signals = new Signals(this.id);
  }

  get phase(): Phase {
    return this.#phase;
  }

  get ended(): boolean {
    return this.#phase === 'ended';
  }

  get inService(): boolean {
    return this.#phase === 'serving' || this.#phase === 'draining' || this.#phase === 'quiesced';
  }

  get keyed(): boolean {
    return isKeyedId(this.uid);
  }

  /** Names the actor from its first call until it is destroyed, through all its activations. */
  get life(): string {
    return (this.#life ??= this.pool.env.randomHex(8));
  }

  set life(life: string) {
    this.#life = life;
  }

  get atRest(): boolean {
    if (this.#phase !== 'serving' || this.doomed || this.usage.pending > 0) return false;
    if (this.ledger?.outbox.size || this.groups?.size) return false;
    const caller = this.#caller;
    return !caller || (!caller.hasDelayedCalls && !caller.subscriptions?.size && caller.openCalls().length === 0);
  }

  openLedger(): Ledger {
    if (this.ended) throw new ActorError('CLOSED', `This instance of actor "${this.id}" has ended.`);
    return (this.ledger ??= new Ledger(this));
  }

  /** The only place that changes the phase, or the gate of the mailbox. Nothing follows `ended`. */
  enter(phase: Phase): void {
    if (this.ended) return;
    this.#phase = phase;
    this.execution.mailbox.setGate(this.doomed && this.inService ? OWN_REQUESTS : PHASES[phase].gate);
    if (this.ledger && this.inService) this.execution.committer?.storeSoon();
  }

  get values(): DecodeContext {
    return (this.#values ??= new OwnedValues(this));
  }

  get usage(): Usage {
    return this.execution.usage;
  }

  get hasCalled(): boolean {
    return this.#caller !== undefined;
  }

  get caller(): Caller {
    if (this.#caller) return this.#caller;
    this.#caller = createCaller(this);
    if (this.ended) this.#caller.close();
    return this.#caller;
  }

  /** Drops a caller that was closed for a move that did not happen. The next call makes a new one. */
  forgetCaller(): void {
    this.#caller = undefined;
  }

  get lockHolder(): IncomingCall | undefined {
    return this.execution.mailbox.holder;
  }

  get openCalls(): IncomingCall[] {
    return this.execution.open;
  }

  get callCount(): number {
    return this.execution.mailbox.arrivals;
  }

  get inFlux(): boolean {
    return this.#phase !== 'serving' || !this.execution.idle;
  }

  get hasState(): boolean {
    return 'state' in this.actor;
  }

  /** The call of this activation whose code is executing, unless it has been answered. */
  runningCall(): IncomingCall | undefined {
    const call = runningCall();
    return call?.activation === this && call.state === 'running' ? call : undefined;
  }

  checkState(): void {
    releasePayload(encodeValue(this.actor.state, 'state', 0, this.type.values));
  }

  captureState(): Uint8Array {
    // The empty stand-in must never be stored as the actor's state.
    if (this.actor === NO_ACTOR) throw new Error('The instance has ended.');
    return encodeToBytes(this.actor.state, 'state', this.type.values);
  }

  capture(): Snapshot {
    return { state: this.captureState(), ledger: this.ledger?.capture() };
  }

  restore({ state, ledger }: Snapshot): void {
    if (this.actor === NO_ACTOR) return;
    this.actor.state = decodeFromBytes(state, this.values);
    this.ledger?.restore(ledger);
  }

  prepareRecord({ state, ledger }: Snapshot, ending: Ending | undefined): LedgerFields | Promise<LedgerFields> {
    const fields: LedgerFields = {};
    const unmigrated = this.unmigrated?.beside(state);
    if (unmigrated) fields.unmigrated = unmigrated;
    if (this.type.stateVersion > 0) fields.version = this.type.stateVersion;
    if (this.keyed) fields.life = this.life;
    return this.ledger?.prepare(ledger, ending).then((more) => ({ ...fields, ...more })) ?? fields;
  }

  pauseLock(paused: boolean): void {
    this.execution.mailbox.pauseLock(paused, Pause.Store);
  }

  loseStore(cause: Fenced | StateDamaged): void {
    if (this.ended) return;
    const { log, damageReports } = this.pool;
    if (cause instanceof StateDamaged) {
      damageReports.add(this.uid, cause);
      log.error({ actor: this.id }, cause.message);
    } else log.warn({ actor: this.id }, `${cause.message} So this instance ends`);
    this.discard();
  }

  runHook(name: 'postCreate' | 'preDestroy', work: () => unknown): Promise<void> {
    return this.execution.runHook(this.#hookCall(name), work);
  }

  /** Tells the actor's code of its departure, if one has begun: `ctx.leaving` aborts. */
  announceDeparture(): void {
    const { id, departure, execution } = this;
    if (!departure || this.#phase === 'loading') return;
    runAs(this.#hookCall('preDestroy'), () => this.signals.abortLeaving());
    if (!departure.final || (this.#phase !== 'starting' && this.#phase !== 'resuming')) return;
    // A `postCreate` that waits on `ctx.signal` or `ctx.lifetime` would otherwise keep the end waiting.
    const message = `Actor "${id}" was ended while its postCreate ran.`;
    const reason = new ActorError('CANCELLED', message, { actorId: id, ran: 'maybe' });
    for (const call of execution.open) if (call.isHook) execution.abort(call, reason);
    this.endLifetime();
  }

  /** Aborts `ctx.lifetime`, after which the actor's own timers must leave `state` alone. */
  endLifetime(): void {
    runAs(this.#hookCall('preDestroy'), () => this.signals.abortAll());
  }

  /** Ends the activation at once. Its running calls are interrupted, and those that wait are nacked. */
  discard(how: HandOver = INTERRUPTED): void {
    if (this.ended) return;
    const { pool } = this;
    this.enter('ended');
    pool.activations.delete(this.epoch);
    this.execution.discardAll();
    this.endLifetime();
    pool.stateWatch.delete(this);
    pool.idleActors.delete(this);
    this.ledger?.end(how);
    this.unmigrated = undefined;
    if (this.#caller && this.#caller.state !== 'closed') {
      pool.linger(deliverAndClose(this.#caller, true, new Deadline(pool.env, pool.config.unavailableTimeoutMs)));
    }
    this.dropUserCode();
  }

  /** Discards the last activation of its actor. What it has told itself must not reach a later actor of the same id. */
  discardForGood(): void {
    this.discard('destroyed');
    for (const call of this.#caller?.routes.get(this.id)?.calls.toArray() ?? []) {
      if (call.form & Form.Tell) this.pool.dispatcher.end(call);
    }
  }

  /** Sockets, timers and refs may keep an ended activation alive. They must not keep its actor or its module too. */
  dropUserCode(): void {
    this.actor = NO_ACTOR;
    this.type = { ...NO_TYPE, name: this.type.name, stateVersion: this.type.stateVersion };
    this.signals = new Signals(this.id);
  }

  #hookCall(name: string): IncomingCall {
    return new IncomingCall(this, new Method(this.type.name, name, false), undefined, []);
  }
}
