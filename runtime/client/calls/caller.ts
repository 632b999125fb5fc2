import { ActorError } from '../../actor/errors.ts';
import type { Intercept, InterceptedCall, Interceptor } from '../../actor/interceptors.ts';
import type { CallOptions } from '../../actor/ref.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { CLIENT, Form, type CallerId, type Headers } from '../../wire/messages.ts';
import type { DecodeContext, Payload } from '../../wire/payload.ts';
import { WatchedPromise } from './awaited.ts';
import { giveUp, sendWith } from './call-options.ts';
import type { Dispatcher } from '../routing/dispatcher.ts';
import { headerBytes } from './headers.ts';
import { Nesting } from './nesting.ts';
import { OutgoingCall, type CallRoute, type Parent } from './outgoing-call.ts';
import type { UseType } from '../routing/keyed-types.ts';
import { Route } from '../routing/route.ts';
import type { Sender } from '../routing/sender.ts';
import { TellWindow } from './tell-window.ts';

/** A route that has had no call for one or two of these is dropped. */
const SWEEP_MS = 60_000;

/** One method of one actor, with the options of `with`. */
export interface Callee {
  readonly actorId: string;
  readonly method: string;
  readonly options: CallOptions | undefined;
  /** The route that a client's last call took. Among many actors, finding it by id is a third of a call's cost. */
  route?: Route | undefined;
}

export interface CallerOptions {
  id: CallerId;
  dispatcher: Dispatcher;
  values: DecodeContext;
  callTimeoutMs: number | undefined;
  interceptors?: readonly Interceptor[] | undefined;
  actor?: CallingActor;
}

/** An activation, as the maker of calls. */
export interface CallingActor {
  id: string;
  /** The hash of its shipped code. */
  code?: string | undefined;
  /** The call that is running, if any. */
  parent(): Parent | undefined;
  awaits(call: OutgoingCall): void;
  /** The actor has asked for its own destroy. `accepted` rejects if that is refused. */
  destroying?(accepted: Promise<unknown>): void;
  /** Adds a post to what is stored with the actor's state. */
  post?(actorId: string, method: string, args: Payload, headers: Headers | undefined): void;
}

function leave(consumer: { leave(): void }): void {
  consumer.leave();
}

/** A `Cluster` or an actor, as the maker of calls. Its calls to one actor keep their order. */
export class Caller implements Sender {
  readonly id: CallerId;
  readonly dispatcher: Dispatcher;
  readonly values: DecodeContext;
  /** The outgoing interceptors, the outermost first. */
  readonly outgoing: readonly Intercept<InterceptedCall>[];
  readonly routes = new Map<string, Route>();
  /** `closing`: it takes no new call, and still delivers the old. `closed`: it sends nothing. */
  state: 'open' | 'closing' | 'closed' = 'open';
  /** A client whose code may not be stored yet replaces this. */
  useType: UseType = (type) => {
    const { leader, unavailableTimeoutMs } = this.dispatcher;
    return leader.request('useType', { type, code: this.options.actor?.code }, unavailableTimeoutMs);
  };
  /** Its open subscriptions, once it has had one. */
  subscriptions: Set<{ close(): void }> | undefined;
  readonly #delayed = new Set<OutgoingCall>();
  readonly #tellWindows = new WeakMap<CallRoute, TellWindow>();
  #sweeper: Timer | undefined;
  #droppedStreams: FinalizationRegistry<{ leave(): void }> | undefined;

  constructor(readonly options: CallerOptions) {
    ({ id: this.id, dispatcher: this.dispatcher, values: this.values } = options);
    this.outgoing = (options.interceptors ?? []).flatMap((each) => each.outgoing?.bind(each) ?? []);
  }

  get env(): Environment {
    return this.dispatcher.env;
  }

  get frozen(): boolean {
    return this.state === 'closed';
  }

  get hasDelayedCalls(): boolean {
    return this.#delayed.size > 0;
  }

  route(actorId: string): Route {
    let route = this.routes.get(actorId);
    if (!route) {
      this.routes.set(actorId, (route = new Route(this.dispatcher, this, actorId)));
      this.#sweeper ??= this.env.every(SWEEP_MS, () => this.#sweep()).unref();
    }
    return route;
  }

  /** Resolves with the result, or the list of results of a batch. Throws if the call cannot be taken. */
  call(callee: Callee, form: number, args: Payload[]): Promise<unknown> {
    const call = this.open(callee, form, args);
    const settle = (resolve: (result: unknown) => void, reject: (error: unknown) => void): void => {
      call.resolve = resolve;
      call.reject = reject;
    };
    const watcher = this.adopt(call, callee.options);
    const promise = watcher ? Object.assign(new WatchedPromise(settle), { watcher }) : new Promise(settle);
    const { callTimeoutMs } = this.options;
    const byDefault = callTimeoutMs !== undefined && callee.options?.timeoutMs === undefined;
    this.send(call, byDefault ? { ...callee.options, timeoutMs: callTimeoutMs } : callee.options);
    return promise;
  }

  /** Resolves once the tell is accepted. */
  tell(callee: Callee, form: number, args: Payload[]): Promise<void> {
    const { actorId, options } = callee;
    if (options?.signal?.aborted) {
      throw new ActorError('CANCELLED', `${actorId}.${callee.method} was cancelled.`, { actorId });
    }
    const call = this.open(callee, form | Form.Tell, args);
    // Waiting for room could only stall a tell that is delayed, or that goes to the caller itself.
    const unbounded = Boolean(options?.afterMs) || actorId === this.options.actor?.id;
    const accepted = unbounded ? Promise.resolve() : this.#tellWindow(call.route).add(call);
    this.send(call, options);
    return accepted;
  }

  open(callee: Callee, form: number, args: Payload[]): OutgoingCall {
    this.checkOpen(callee.actorId);
    const call = new OutgoingCall(this.#routeTo(callee), callee.method, form, args);
    if (callee.options?.headers) call.bytes += headerBytes(callee.options.headers);
    this.dispatcher.admit(call);
    return call;
  }

  send(call: OutgoingCall, options: CallOptions | undefined): void {
    if (options) sendWith(call, options, this.#delayed);
    else call.route.add(call);
  }

  /** Makes the call a child of the running method, if there is one. */
  adopt(call: OutgoingCall, options: CallOptions | undefined): Nesting<OutgoingCall> | undefined {
    const { actor } = this.options;
    const parent = actor?.parent();
    if (!actor || !parent) return undefined;
    call.nesting?.release();
    call.nesting = new Nesting(call, parent, this.env.wallTime(), actor);
    call.nesting.detached = options?.detached === true;
    return call.nesting;
  }

  /** Frees a stream's producer even if the program drops the iterator halfway, with no `return`. */
  leaveWhenDropped(iterator: object, consumer: { leave(): void }): void {
    (this.#droppedStreams ??= new FinalizationRegistry(leave)).register(iterator, consumer);
  }

  checkOpen(actorId?: string): void {
    if (this.state === 'open') return;
    const { actor } = this.options;
    const message = actor ? `This instance of actor "${actor.id}" has ended.` : 'The cluster is closed.';
    throw new ActorError('CLOSED', message, { actorId });
  }

  /** Takes no more calls, and drops the delayed ones and the streams. */
  beginClosing(): void {
    if (this.state === 'open') this.state = 'closing';
    this.#sweeper?.close();
    for (const subscription of this.subscriptions ?? []) subscription.close();
    for (const call of this.#delayed) {
      if (call.form & Form.Tell) this.dispatcher.end(call);
      else giveUp(call, 'CLOSED', 'was not sent: its caller has closed');
    }
    for (const call of this.openCalls()) {
      if (call.form & Form.Stream) giveUp(call, 'CLOSED', 'was ended: its consumer has closed');
    }
  }

  /** Rejects what is still open. Calls that are running are left to finish. */
  close(): void {
    this.beginClosing();
    const acknowledge = !this.frozen;
    this.state = 'closed';
    for (const call of this.openCalls()) {
      const details = { actorId: call.route.actorId, ran: call.inFlight ? 'maybe' : 'no' } as const;
      if (call.form & Form.Tell && call.inFlight) {
        call.resolve?.(undefined);
        this.dispatcher.end(call);
      } else
        this.dispatcher.fail(call, new ActorError('CLOSED', `${call.label} got no reply: its caller closed.`, details));
    }
    for (const route of this.routes.values()) {
      if (acknowledge) route.acknowledge(true);
      route.disconnect();
    }
    this.routes.clear();
  }

  openCalls(): OutgoingCall[] {
    return [...this.routes.values()].flatMap((route) => route.openCalls());
  }

  /** Drops the route to an actor that is gone, unless calls still use it. */
  forget(actorId: string): void {
    const route = this.routes.get(actorId);
    if (!route || route.calls.first || route.lastHold || route.balancer?.openCalls().length) return;
    if ([...this.#delayed].some((call) => call.route === route)) return;
    route.disconnect();
    route.dropped = true;
    this.routes.delete(actorId);
  }

  #routeTo(callee: Callee): Route {
    if (callee.route?.sender === this && !callee.route.dropped) return callee.route;
    const route = this.route(callee.actorId);
    // A ref may outlive the actor that used it, and must not keep that actor in memory.
    if (this.id === CLIENT) callee.route = route;
    return route;
  }

  #tellWindow(route: CallRoute): TellWindow {
    let window = this.#tellWindows.get(route);
    if (!window) this.#tellWindows.set(route, (window = new TellWindow(this.env, this.id !== CLIENT)));
    return window;
  }

  #sweep(): void {
    for (const call of this.#delayed) call.route.used = true;
    for (const route of this.routes.values()) {
      if (route.used) route.used = false;
      else if (route.actorId !== this.options.actor?.id) this.forget(route.actorId);
    }
  }
}
