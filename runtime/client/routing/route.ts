import { ActorError } from '../../actor/errors.ts';
import { Chain } from '../../system/chain.ts';
import { detached } from '../../system/detached.ts';
import type { Environment } from '../../system/environment.ts';
import { Form, MessageKind, originOf, type CallerId, type Epoch, type Messages } from '../../wire/messages.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import type { Target } from '../../wire/requests.ts';
import type { Destination } from './destination.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';

/** How much of one caller's work may wait in one actor's mailbox. */
const WINDOW_CALLS = 4096;
const WINDOW_BYTES = 64 * 2 ** 20;

/** An acknowledgement costs the pool a pass over the results that it keeps, so a full window gets only this many. */
const ACKS_A_WINDOW = 8;

/** The caller, as its routes see it. */
export interface Sender {
  readonly id: CallerId;
  readonly dispatcher: Dispatcher;
  readonly values: DecodeContext;
  /** While true, nothing more is sent. */
  readonly frozen: boolean;
}

/**
 * One caller's open calls to one actor, oldest first. They keep that order through any change of address, since
 * nothing goes to a new instance until the old one has answered or turned back all that it was sent.
 */
export class Route {
  readonly calls = new Chain<OutgoingCall>();
  target: Target | undefined;
  destination: Destination | undefined;
  /** `recalling`: the target is no more, and some calls to it are still open. */
  state: 'unknown' | 'locating' | 'ready' | 'recalling' = 'unknown';
  /** Since when calls have waited for an address. */
  waitingSince = 0;
  /** Set by each call, and cleared by the sweep that drops idle routes. */
  used = true;
  /** Its caller has let go of it, and makes a new one for the next call. */
  dropped = false;
  #firstQueued: OutgoingCall | undefined;
  #inFlight = 0;
  #windowCalls = 0;
  #windowBytes = 0;
  #unacknowledged = 0;

  constructor(
    readonly sender: Sender,
    readonly actorId: string,
  ) {}

  get env(): Environment {
    return this.sender.dispatcher.env;
  }

  add(call: OutgoingCall): void {
    this.used = true;
    call.id = ++this.sender.dispatcher.lastCallId;
    call.state = 'queued';
    this.calls.push(call);
    if (this.state === 'ready' && !this.sender.frozen) {
      // A call that takes no lock never waits in a mailbox, and may be what the calls ahead of it wait for.
      if (this.#lockFree(call)) return this.#send(call, 'sent');
      if (!this.#firstQueued && this.#hasRoom) return this.#send(call, 'windowed');
    } else (call.extras ??= {}).waitingSince = this.env.now();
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

  /** The instance will not run this call: it is sent again, in its place, once the others are back too. */
  requeue(call: OutgoingCall): void {
    this.#land(call);
    call.state = 'queued';
    this.invalidate();
  }

  /** Stops sending to the present target. */
  invalidate(): void {
    if (this.state === 'ready') this.state = 'recalling';
    this.#proceed();
  }

  connect(target: Target): void {
    if (this.state === 'ready' || this.state === 'recalling') return;
    this.target = target;
    this.destination = this.sender.dispatcher.destination(target.address);
    this.destination.routes.add(this);
    this.state = 'ready';
    this.waitingSince = 0;
    if (!target.durable) this.#unacknowledged = 0;
    if (this.sender.frozen) return;
    for (let call = this.calls.first; call; call = call.next) {
      if (this.#lockFree(call)) this.#send(call, 'sent');
      else if (this.#hasRoom) this.#send(call, 'windowed');
    }
    this.#firstQueued = this.calls.find((call) => call.state === 'queued');
  }

  /** Sends what waits for room in the window. With `all`, room or not. */
  fill(all = false): void {
    if (this.state !== 'ready' || this.sender.frozen) return;
    for (let call = this.#firstQueued; call && (all || this.#hasRoom); call = this.#firstQueued = call.next) {
      if (call.state === 'queued') this.#send(call, 'windowed');
    }
  }

  /** Lets a durable actor forget the results that this caller has received. */
  acknowledge(evenIfFrozen = false): void {
    if (this.#unacknowledged === 0 || !this.target || !this.destination || (this.sender.frozen && !evenIfFrozen))
      return;
    this.#unacknowledged = 0;
    const floor = this.calls.find((call) => call.state !== 'sent')?.id ?? this.sender.dispatcher.lastCallId + 1;
    this.destination.peer.send([MessageKind.Ack, this.target.epoch, this.sender.id, floor] satisfies Messages['Ack']);
  }

  /** Whether a durable actor would recognise this call if it were sent again. */
  canRetry(call: OutgoingCall): boolean {
    return this.target?.durable === true && call.state === 'windowed' && !(call.form & Form.Stream) && !call.abandoned;
  }

  markRetry(call: OutgoingCall): void {
    const origin = originOf(this.sender.dispatcher.rpc.self, this.sender.id);
    (call.extras ??= {}).retry ??= [origin, call.id, call.sentAt];
  }

  disconnect(): void {
    this.destination?.release(this);
    this.destination = undefined;
    this.state = 'unknown';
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
    const cut = call.extras?.retry;
    const retry: Messages['Call'][7] = cut && [cut[0], cut[1], this.env.wallTime() - cut[2]];
    const message: Messages['Call'] = [
      MessageKind.Call,
      epoch,
      call.id,
      call.form,
      call.method,
      call.args,
      this.sender.id,
      retry,
    ];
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
      this.sender.dispatcher.acknowledgeLater(this);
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
    const { dispatcher } = this.sender;
    const wanted = (): boolean => this.state === 'locating' && this.calls.first !== undefined && !this.sender.frozen;
    dispatcher.waiting.add(this);
    while (wanted()) {
      // An answer is as old as its question: a call made since then may be for an actor that was created since.
      const asked = this.calls.toArray();
      try {
        const target = await dispatcher.locate(this.actorId, stale);
        if (target && wanted()) this.connect(target);
      } catch (error) {
        if (this.state !== 'locating') break;
        for (const call of asked) dispatcher.fail(call, error instanceof ActorError ? error : unexpected(error));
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
