import { ActorError } from '../../actor/errors.ts';
import { MAX_PENDING_BYTES, MAX_PENDING_CALLS } from '../../actor/limits.ts';
import type { Log } from '../../observe/logs/log.ts';
import { methodStats } from '../../observe/metrics/method-stats.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { IdMap } from '../../system/id-map.ts';
import type { Address } from '../../transport/link.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, MessageKind, Status, type Messages } from '../../wire/messages.ts';
import { decodeValue, releasePayloads, type Payload } from '../../wire/payload.ts';
import type { CallerRequests, ExitStatus } from '../../wire/requests.ts';
import { Destination } from './destination.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { LeaderClient } from '../../rpc/leader-client.ts';
import type { Locate } from './locate.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';
import type { Route } from './route.ts';

const TICK_MS = 100;

/** What this process has pending, over all its clusters. */
const pending = { calls: 0, bytes: 0 };

/** Whatever became of this attempt, an earlier one that a crash cut may have run. */
function allowingForCut(call: OutgoingCall, error: ActorError): ActorError {
  if (!call.extras?.retry || error.ran !== 'no') return error;
  return new ActorError(error.code, error.message, { actorId: call.route.actorId, ran: 'maybe' });
}

export interface DispatcherOptions {
  rpc: RpcEndpoint;
  leader: LeaderClient;
  locate: Locate;
  log: Log;
  unavailableTimeoutMs: number;
}

/** Matches the answers that reach a process to the calls of all its callers, and watches over those that wait. */
export class Dispatcher {
  readonly env: Environment;
  readonly rpc: RpcEndpoint;
  readonly leader: LeaderClient;
  readonly locate: Locate;
  readonly log: Log;
  readonly unavailableTimeoutMs: number;
  readonly inFlight = new IdMap<OutgoingCall>();
  /** The routes that are looking for their actor. */
  readonly waiting = new Set<Route>();
  /** The id of the newest call of any of its callers. */
  lastCallId = 0;
  readonly #destinations = new Map<Peer, Destination>();
  readonly #acksDue = new Set<Route>();
  #open = 0;
  #ticker: Timer | undefined;

  constructor(options: DispatcherOptions) {
    ({ rpc: this.rpc, leader: this.leader, locate: this.locate, log: this.log } = options);
    this.unavailableTimeoutMs = options.unavailableTimeoutMs;
    const { rpc } = this;
    this.env = rpc.env;
    rpc.receive('Reply', (_from, message) => this.#reply(message));
    rpc.receive('Nack', (_from, [, id, cut]) => this.#withCall(id, (call) => this.nack(call, cut)));
    rpc.receive('Unlocked', (_from, [, id]) => this.#withCall(id, (call) => call.route.unlocked(call)));
    rpc.receive('Item', (_from, [, id, item]) => this.#withCall(id, (call) => call.extras?.onItem?.(item)));
    rpc.on('down', (peer) => this.#destinations.get(peer)?.linkDown());
    rpc.serve<keyof CallerRequests>({
      poolEnded: (fate) => this.poolEnded(fate),
      retire: (_body, from) => this.#destinations.get(from)?.retire(),
    });
  }

  /** Takes a new call, or throws `OVERLOADED`. */
  admit(call: OutgoingCall): void {
    if (pending.calls >= MAX_PENDING_CALLS || pending.bytes + call.bytes > MAX_PENDING_BYTES) {
      const load = `${pending.calls} calls with ${Math.round(pending.bytes / 2 ** 20)} MiB of arguments`;
      const message = `${call.label} was not sent: this process has ${load} pending. Await some calls first.`;
      throw new ActorError('OVERLOADED', message, { actorId: call.route.actorId });
    }
    pending.calls++;
    pending.bytes += call.bytes;
    this.#open++;
    this.#ticker ??= this.env.every(TICK_MS, () => this.#tick()).unref();
  }

  /** Sends a call again that surely did not run or, if it was `cut`, that a durable actor will recognise. */
  nack(call: OutgoingCall, cut: boolean): void {
    const { route } = call;
    if (call.abandoned) return this.end(call);
    if (cut && !route.canRetry(call)) {
      const message = `Actor "${route.actorId}" was taken over by a newer instance while ${call.label} ran.`;
      return this.fail(call, new ActorError('ACTOR_DIED', message, { actorId: route.actorId, ran: 'maybe' }));
    }
    if (cut) route.markRetry(call);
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

  /** Sends a message about a call to the instance that has it. */
  signal(call: OutgoingCall, message: (epoch: number) => Messages[keyof Messages]): void {
    const { target, destination } = call.route;
    if (target) destination?.peer.send(message(target.epoch));
  }

  /** Forgets a call, leaving its promise as it is. */
  end(call: OutgoingCall): void {
    if (call.state !== 'new') call.route.remove(call);
    call.state = 'ended';
    pending.calls--;
    pending.bytes -= call.bytes;
    this.#open--;
    call.extras?.disarm?.();
    call.extras?.parent?.children?.delete(call);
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

  poolEnded(fate: ExitStatus): void {
    for (const [{ address }, destination] of this.#destinations) if (address === fate.address) destination.end(fate);
  }

  /** An acknowledgement rides ahead of the route's next call; this is for when none follows. */
  acknowledgeLater(route: Route): void {
    this.#acksDue.add(route);
  }

  #withCall(id: number, work: (call: OutgoingCall) => void): void {
    const call = this.inFlight.get(id);
    if (call) work(call);
  }

  #reply({ 1: id, 2: status, 3: values }: Messages['Reply']): void {
    const call = this.inFlight.get(id);
    if (call?.resolve) {
      try {
        const context = call.route.sender.values;
        if (status !== Status.Returned) this.#rejectWith(call, status, decodeValue(values[0] as Payload, context));
        else if (call.form === Form.Send) call.resolve(decodeValue(values[0] as Payload, context));
        else call.resolve(values.map((value) => decodeValue(value, context)));
      } catch (cause) {
        const details = { actorId: call.route.actorId, ran: 'yes', cause } as const;
        call.reject?.(new ActorError('NOT_SERIALIZABLE', `The reply of ${call.label} could not be read.`, details));
      }
    }
    releasePayloads(values);
    if (call) this.end(call);
  }

  #rejectWith(call: OutgoingCall, status: Status, thrown: unknown): void {
    if (status === Status.Threw && thrown instanceof ActorError) Object.assign(thrown, { ran: 'yes' });
    call.reject?.(status === Status.Failed ? allowingForCut(call, thrown as ActorError) : thrown);
  }

  #reject(call: OutgoingCall, error: ActorError): void {
    if (call.abandoned) return;
    call.abandoned = true;
    const { code, message, actorId = call.route.actorId } = error;
    if (call.form & Form.Tell) {
      methodStats('(undelivered)', call.method).record(0, 0, true);
      this.log.warn({ actor: actorId, method: call.method, code }, `A tell failed: ${message}`);
    }
    call.reject?.(allowingForCut(call, error));
    call.resolve = call.reject = undefined;
    call.extras?.disarm?.();
    call.extras?.parent?.children?.delete(call);
  }

  #tick(): void {
    const now = this.env.now();
    for (const route of this.#acksDue) route.acknowledge();
    this.#acksDue.clear();
    for (const destination of this.#destinations.values()) destination.check(TICK_MS);
    for (const route of this.waiting) {
      if (route.state === 'locating') this.#expire(route, now - this.unavailableTimeoutMs);
      else this.waiting.delete(route);
    }
    if (this.#open > 0 || this.#acksDue.size > 0) return;
    this.#ticker?.close();
    this.#ticker = undefined;
  }

  #expire(route: Route, before: number): void {
    if (route.waitingSince > before) return;
    const message = `Actor "${route.actorId}" could not be reached within ${this.unavailableTimeoutMs} ms: it has no running pool, or the cluster is down.`;
    const error = new ActorError('UNAVAILABLE', message, { actorId: route.actorId });
    for (let call; (call = route.calls.first) && (call.extras?.waitingSince ?? 0) <= before;) this.fail(call, error);
  }
}
