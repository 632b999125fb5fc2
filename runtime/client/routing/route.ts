import { ActorError } from '../../actor/errors.ts';
import { Chain } from '../../system/chain.ts';
import { detached } from '../../system/detached.ts';
import type { Environment } from '../../system/environment.ts';
import type { Address } from '../../transport/link.ts';
import { CLIENT, Form, MessageKind, originOf, type Epoch, type Messages } from '../../wire/messages.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import type { Target } from '../../wire/requests.ts';
import type { Destination } from './destination.ts';
import type { Hold } from './holds.ts';
import type { Sender } from './sender.ts';
import { callMessage } from '../calls/call-message.ts';
import { Recovery, type OutgoingCall, type RouteState, type SendingRoute } from '../calls/outgoing-call.ts';
import { Balancer, type BalancerOwner } from '../replicas/balancer.ts';

/** How much of one caller's work may wait in one actor's mailbox. */
const WINDOW_CALLS = 4096;
const WINDOW_BYTES = 64 * 2 ** 20;

/** An acknowledgement costs the pool a pass over the results that it keeps, so a full window gets only this many. */
const ACKS_A_WINDOW = 8;

/** What a route needs from its process. */
export interface RouteOwner extends BalancerOwner {
  readonly self: Address;
  /** The id of the newest call of any caller of the process. */
  lastCallId: number;
  lookUp(id: string, stale: Epoch | undefined, sender: Sender): Promise<Target | undefined>;
  /** The routes that are looking for their actor. */
  readonly locating: Set<Route>;
  /** For each actor, the route that looked it up last. Other callers take the address from there. */
  readonly located: Map<string, Route>;
  acknowledgeLater(route: Route): void;
}

/**
 * One caller's open calls to one actor, oldest first. They keep that order through any change of address, since
 * nothing goes to a new activation until the old one has answered or refused (nacked) all that it was sent.
 */
export class Route implements SendingRoute {
  readonly calls = new Chain<OutgoingCall>();
  target: Target | undefined;
  destination: Destination | undefined;
  state: RouteState = 'unknown';
  /** Since when calls have waited for an address. */
  waitingSince = 0;
  /** Set by each call, and cleared by the sweep that drops idle routes. */
  used = true;
  /** Its caller has let go of it, and makes a new one for the next call. */
  dropped = false;
  /** Set once the id has named a replica set. While it is active, it takes all the calls. */
  balancer: Balancer | undefined;
  /** Calls with a higher id wait for a hold to end. */
  holdAfter = Infinity;
  lastHold: Hold | undefined;
  #firstQueued: OutgoingCall | undefined;
  #inFlight = 0;
  #windowCalls = 0;
  #windowBytes = 0;
  #unacknowledged = 0;

  constructor(
    private readonly owner: RouteOwner,
    readonly sender: Sender,
    readonly actorId: string,
  ) {}

  get env(): Environment {
    return this.owner.env;
  }

  /** How replies are decoded. */
  get values(): DecodeContext {
    return this.sender.values;
  }

  add(call: OutgoingCall): void {
    this.used = true;
    call.id = ++this.owner.lastCallId;
    if (this.balancer?.active) return this.balancer.add(call);
    call.route = this;
    call.state = 'queued';
    this.calls.push(call);
    if (this.state === 'ready' && !this.sender.frozen && !this.lastHold) {
      // A call that takes no lock never waits in a mailbox, and may be what the calls ahead of it wait for.
      if (this.#lockFree(call)) return this.#send(call, 'sent');
      if (!this.#firstQueued && this.#hasRoom) return this.#send(call, 'windowed');
    } else call.waitingSince = this.env.now();
    this.#firstQueued ??= call;
    if (this.state === 'unknown') this.#locate();
  }

  /** Takes a call off the route, whether it was sent or not. */
  remove(call: OutgoingCall): void {
    if (call === this.#firstQueued) this.#firstQueued = call.next;
    this.#land(call);
    this.calls.remove(call);
    call.state = 'ended';
    this.#proceed();
  }

  /** The call has started and let go of the lock, so it no longer takes room in the mailbox. */
  unlocked(call: OutgoingCall): void {
    this.#leaveWindow(call);
    this.#proceed();
  }

  /** The activation will not run this call: it is sent again, in its place, once the others are back too. */
  requeue(call: OutgoingCall): void {
    this.#land(call);
    call.state = 'queued';
    this.invalidate();
  }

  /** Gives the caller its error now, and has the pool drop or abort the call. */
  abandon(call: OutgoingCall, error: ActorError): void {
    this.owner.abandon(call, error);
  }

  /** Sends a message to the activation that has the route's calls, if there is one. */
  signal(message: (epoch: Epoch) => Messages[keyof Messages]): void {
    if (this.target) this.destination?.peer.send(message(this.target.epoch));
  }

  /** Stops sending to the present target. */
  invalidate(): void {
    if (this.state === 'ready') this.state = 'recalling';
    this.#proceed();
  }

  connect(target: Target): void {
    if (this.state === 'ready' || this.state === 'recalling' || this.balancer?.active) return;
    if (target.replicated) return this.#balance();
    this.target = target;
    this.destination = this.owner.destination(target.address);
    this.destination.routes.add(this);
    this.state = 'ready';
    this.waitingSince = 0;
    if (!target.durable) this.#unacknowledged = 0;
    if (this.sender.frozen) return;
    for (let call = this.calls.first; call && call.id <= this.holdAfter; call = call.next) {
      if (this.#lockFree(call)) this.#send(call, 'sent');
      else if (this.#hasRoom) this.#send(call, 'windowed');
    }
    this.#firstQueued = this.calls.find((call) => call.state === 'queued');
  }

  /** Sends what waits for room in the window. With `all`, room or not. */
  fill(all = false): void {
    if (this.state !== 'ready' || this.sender.frozen) return;
    for (let call = this.#firstQueued; call && (all || this.#hasRoom); call = this.#firstQueued = call.next) {
      if (call.id > this.holdAfter) return;
      if (call.state === 'queued') this.#send(call, this.#lockFree(call) ? 'sent' : 'windowed');
    }
  }

  /** Lets a durable actor forget the results that this caller has received. */
  acknowledge(evenIfFrozen = false): void {
    if (this.#unacknowledged === 0 || !this.target || !this.destination || (this.sender.frozen && !evenIfFrozen))
      return;
    this.#unacknowledged = 0;
    let floor = this.calls.find((call) => call.state !== 'sent')?.id ?? this.owner.lastCallId + 1;
    // After a move that was called off, calls have new ids, and their results are still kept under the old ones.
    for (let call = this.calls.first; call?.recovery?.retry; call = call.next)
      floor = Math.min(floor, call.recovery.retry[1]);
    this.destination.peer.send([MessageKind.Ack, this.target.epoch, this.sender.id, floor] satisfies Messages['Ack']);
  }

  /** Whether a durable actor would recognise this call if it were sent again. */
  canRetry(call: OutgoingCall): boolean {
    return this.target?.durable === true && call.state === 'windowed' && !(call.form & Form.Stream) && !call.abandoned;
  }

  /** Names the attempt that was interrupted, so that the durable actor does not apply the call twice. */
  markRetry(call: OutgoingCall): void {
    const origin = originOf(this.owner.self, this.sender.id);
    (call.recovery ??= new Recovery()).retry ??= [origin, call.id, call.sentAt];
  }

  disconnect(): void {
    if (this.owner.located.get(this.actorId) === this) this.owner.located.delete(this.actorId);
    this.destination?.release(this);
    this.destination = undefined;
    this.state = 'unknown';
    this.balancer?.stop();
  }

  /** Its own calls, and those of its balancer. */
  openCalls(): OutgoingCall[] {
    return [...this.calls.toArray(), ...(this.balancer?.openCalls() ?? [])];
  }

  #balance(): void {
    const calls = this.calls.toArray();
    for (const call of calls) this.calls.remove(call);
    this.#firstQueued = this.target = undefined;
    this.state = 'unknown';
    this.waitingSince = 0;
    (this.balancer ??= new Balancer(this.owner, this)).start(calls);
  }

  get #hasRoom(): boolean {
    return this.#windowCalls < WINDOW_CALLS && this.#windowBytes < WINDOW_BYTES;
  }

  #lockFree(call: OutgoingCall): boolean {
    const { lockFree } = this.target as Target;
    return lockFree.length > 0 && lockFree.includes(call.method);
  }

  #send(call: OutgoingCall, state: 'windowed' | 'sent'): void {
    const { epoch, durable } = this.target as Target;
    if (durable) {
      if (this.#unacknowledged * ACKS_A_WINDOW >= this.#inFlight) this.acknowledge();
      call.sentAt ||= this.env.wallTime();
    }
    if (state === 'windowed') {
      this.#windowCalls++;
      this.#windowBytes += call.bytes;
    }
    call.state = state;
    this.#inFlight++;
    const message = callMessage(call, epoch, this.sender.id, call.form);
    call.ticket = (this.destination as Destination).send(call, message);
  }

  #leaveWindow(call: OutgoingCall): void {
    if (call.state !== 'windowed') return;
    call.state = 'sent';
    this.#windowCalls--;
    this.#windowBytes -= call.bytes;
  }

  #land(call: OutgoingCall): void {
    if (!call.inFlight) return;
    this.#leaveWindow(call);
    this.#inFlight--;
    this.destination?.landed(call);
    if (this.target?.durable) {
      this.#unacknowledged++;
      this.owner.acknowledgeLater(this);
    }
  }

  #proceed(): void {
    if (this.state === 'ready' && this.#firstQueued) this.fill();
    else if (this.state === 'recalling' && this.#inFlight === 0) {
      this.disconnect();
      this.#firstQueued = this.calls.first;
      if (this.calls.first) this.#locate();
    }
  }

  #locate(): void {
    this.state = 'locating';
    this.waitingSince ||= this.env.now();
    detached(() => void this.#search(this.target?.epoch));
  }

  async #search(stale: Epoch | undefined): Promise<void> {
    const { owner } = this;
    const wanted = (): boolean => this.state === 'locating' && this.calls.first !== undefined && !this.sender.frozen;
    owner.locating.add(this);
    while (wanted()) {
      // An answer is as old as its question: a call made since then may be for an actor that was created since.
      const asked = this.calls.toArray();
      try {
        const target = await owner.lookUp(this.actorId, stale, this.sender);
        if (!target || !wanted()) continue;
        this.connect(target);
        if (this.sender.id !== CLIENT) owner.located.set(this.actorId, this);
      } catch (error) {
        if (this.state !== 'locating') break;
        for (const call of asked) owner.fail(call, error instanceof ActorError ? error : unexpected(error));
      }
    }
    if (this.state !== 'locating') return;
    this.state = 'unknown';
    this.waitingSince = 0;
  }
}

function unexpected(cause: unknown): ActorError {
  return new ActorError('UNAVAILABLE', `The directory could not be read: ${String(cause)}`, { cause });
}
