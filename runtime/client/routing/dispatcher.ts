import { ActorError } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { methodStats } from '../../observe/metrics/method-stats.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { IdMap } from '../../system/id-map.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, MessageKind, type Epoch, type Messages } from '../../wire/messages.ts';
import { releasePayload, releasePayloads } from '../../wire/payload.ts';
import type { CallerRequests, ExitStatus, Target } from '../../wire/requests.ts';
import { Destination, type DestinationOwner } from './destination.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { LeaderClient } from '../../rpc/leader-client.ts';
import { SetWatch, type SetUser } from '../replicas/set-watch.ts';
import { KeyedTypes } from './keyed-types.ts';
import { unreachable, type Locate } from './locate.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';
import { allowingForRetry, settleWithReply } from '../calls/replies.ts';
import { PendingLoad } from './pending-load.ts';
import type { Route, RouteOwner } from './route.ts';
import type { Sender } from './sender.ts';
import { shareLookups } from './shared-lookups.ts';

const TICK_MS = 100;
const MAX_RETIRED_POOLS = 1024;

export interface DispatcherOptions {
  rpc: RpcEndpoint;
  leader: LeaderClient;
  locate: Locate;
  log: Log;
  unavailableTimeoutMs: number;
}

/** Matches the answers that reach a process to the calls of all its callers, and watches over those that wait. */
export class Dispatcher implements RouteOwner, DestinationOwner {
  readonly env: Environment;
  readonly self: Address;
  readonly rpc: RpcEndpoint;
  readonly leader: LeaderClient;
  readonly log: Log;
  readonly unavailableTimeoutMs: number;
  readonly inFlight = new IdMap<OutgoingCall>();
  readonly locating = new Set<Route>();
  readonly located = new Map<string, Route>();
  readonly setWatches = new Map<string, SetWatch>();
  readonly retiredPools = new Set<Address>();
  lastCallId = 0;
  readonly #locate: Locate;
  readonly #keyedTypes = new KeyedTypes();
  readonly #destinations = new Map<Peer, Destination>();
  readonly #acksDue = new Set<Route>();
  readonly #load: PendingLoad;
  #open = 0;
  #ticker: Timer | undefined;

  constructor(options: DispatcherOptions) {
    ({ rpc: this.rpc, leader: this.leader, log: this.log } = options);
    this.unavailableTimeoutMs = options.unavailableTimeoutMs;
    const { rpc } = this;
    this.env = rpc.env;
    this.self = rpc.self;
    this.#locate = shareLookups(options.locate);
    this.#load = PendingLoad.of(rpc.env);
    rpc.receive('Reply', (_from, message) => this.#reply(message));
    rpc.receive('Nack', (_from, [, id, interrupted]) => this.#withCall(id, (call) => this.nack(call, interrupted)));
    rpc.receive('Unlocked', (_from, [, id]) => this.#withCall(id, (call) => call.carrier.unlocked(call)));
    rpc.receive('Item', (_from, [, id, item]) => (this.inFlight.get(id)?.onItem ?? releasePayload)(item));
    rpc.on('down', (peer) => this.#destinations.get(peer)?.linkDown());
    rpc.serve<keyof CallerRequests>({
      poolEnded: (status) => this.poolEnded(status),
      retire: (_body, from) => this.#retire(from),
    });
  }

  /** One attempt to find an activation other than `stale`. Another caller of this process may know it. */
  lookUp(id: string, stale: Epoch | undefined, sender: Sender): Promise<Target | undefined> {
    const other = this.located.get(id);
    if (other?.state === 'ready' && other.target && other.target.epoch > (stale ?? -1))
      return Promise.resolve(other.target);
    this.located.delete(id);
    return this.#keyedTypes.before(id, sender.useType, () => this.#locate(id, stale));
  }

  /** Takes a new call, or throws `OVERLOADED`. */
  admit(call: OutgoingCall): void {
    this.#load.add(call);
    this.#open++;
    this.#ticker ??= this.env.every(TICK_MS, () => this.#tick()).unref();
  }

  /** Sends a call again that surely did not run or, if it was `interrupted`, that a durable actor will recognise. */
  nack(call: OutgoingCall, interrupted: boolean): void {
    const route = call.carrier;
    if (call.abandoned) return this.end(call);
    if (interrupted && route.canRetry(call)) route.markRetry?.(call);
    else if (interrupted && !call.takeRepeat()) {
      const message = `Actor "${route.actorId}" was taken over by a newer instance while ${call.label} ran.`;
      return this.fail(call, new ActorError('ACTOR_DIED', message, { actorId: route.actorId, ran: 'maybe' }));
    }
    route.requeue(call);
  }

  /** Ends a call for which no answer will come. */
  fail(call: OutgoingCall, error: ActorError): void {
    if (call.state === 'ended') return;
    this.#reject(call, error);
    this.end(call);
  }

  /** Gives the caller its error now. A call that was sent stays on its route until its pool has let go of it. */
  abandon(call: OutgoingCall, error: ActorError): void {
    if (!call.inFlight) return this.fail(call, error);
    if (call.abandoned) return;
    this.#reject(call, error);
    this.signal(call, (epoch) => [MessageKind.Cancel, epoch, call.id, undefined] satisfies Messages['Cancel']);
  }

  /** Sends a message about a call to the activation that has it. */
  signal(call: OutgoingCall, message: (epoch: number) => Messages[keyof Messages]): void {
    call.route.signal(message);
  }

  /** Forgets a call, leaving its promise as it is. */
  end(call: OutgoingCall): void {
    if (call.state !== 'new') call.route.remove(call);
    call.state = 'ended';
    this.#load.remove(call);
    this.#open--;
    call.disarm?.();
    call.nesting?.release();
    // The entries of a batch can be used again, so they are left to the garbage collector.
    if (!(call.form & Form.Batch)) releasePayloads(call.args);
  }

  destination(address: Address): Destination {
    const peer = this.rpc.network.peer(address);
    let destination = this.#destinations.get(peer);
    if (!destination) this.#destinations.set(peer, (destination = new Destination(this, peer)));
    return destination;
  }

  forget(destination: Destination): void {
    if (this.#destinations.get(destination.peer) === destination) this.#destinations.delete(destination.peer);
  }

  watchSet(id: string, user: SetUser): SetWatch {
    return (this.setWatches.get(id) ?? new SetWatch(this, id)).join(user);
  }

  poolEnded(status: ExitStatus): void {
    for (const [{ address }, destination] of this.#destinations)
      if (address === status.address) destination.end(status);
  }

  /** An acknowledgement rides ahead of the route's next call; this is for when none follows. */
  acknowledgeLater(route: Route): void {
    this.#acksDue.add(route);
  }

  #retire(pool: Peer): Promise<void> | undefined {
    const retired = this.retiredPools.add(pool.address);
    if (retired.size > MAX_RETIRED_POOLS) retired.delete(retired.values().next().value!);
    for (const watch of this.setWatches.values()) if (watch.list) watch.update(watch.list);
    return this.#destinations.get(pool)?.retire();
  }

  #withCall(id: number, work: (call: OutgoingCall) => void): void {
    const call = this.inFlight.get(id);
    if (call) work(call);
  }

  #reply(reply: Messages['Reply']): void {
    const { 1: id, 2: status, 3: values } = reply;
    const call = this.inFlight.get(id);
    if (reply.length > 4) call?.carrier.reportDepth?.(reply[4] ?? 0);
    if (call) settleWithReply(call, status, values);
    releasePayloads(values);
    if (call) this.end(call);
  }

  #reject(call: OutgoingCall, error: ActorError): void {
    if (call.abandoned) return;
    call.abandoned = true;
    const { code, message, actorId = call.route.actorId } = error;
    if (call.form & Form.Tell) {
      methodStats('(undelivered)', call.method).record(0, 0, true);
      this.log.warn({ actor: actorId, method: call.method, code }, `A tell failed: ${message}`);
    }
    call.reject?.(allowingForRetry(call, error));
    call.resolve = call.reject = undefined;
    call.disarm?.();
    call.nesting?.release();
  }

  #tick(): void {
    const now = this.env.now();
    for (const route of this.#acksDue) route.acknowledge();
    this.#acksDue.clear();
    for (const destination of this.#destinations.values()) destination.tick(TICK_MS);
    for (const route of this.locating) {
      if (route.state === 'locating') this.#expire(route, now - this.unavailableTimeoutMs);
      else this.locating.delete(route);
    }
    if (this.#open > 0 || this.#acksDue.size > 0) return;
    this.#ticker?.close();
    this.#ticker = undefined;
  }

  #expire(route: Route, before: number): void {
    if (route.waitingSince > before) return;
    const error = unreachable(route.actorId, this.unavailableTimeoutMs);
    for (let call; (call = route.calls.first) && (call.waitingSince ?? 0) <= before;) this.fail(call, error);
  }
}
