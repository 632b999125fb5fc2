import { ActorError } from '../../actor/errors.ts';
import { Condition } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import { FIELD_BYTES, type Messages } from '../../wire/messages.ts';
import type { ExitStatus } from '../../wire/requests.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { OutgoingCall } from '../calls/outgoing-call.ts';
import type { Route } from './route.ts';

/** How long a pool may leave calls unanswered before the supervisor is asked whether it lives. */
const SILENCE_MS = 1000;

/** One pool process, as its callers in this process see it. It decides what becomes of their calls when it ends. */
export class Destination {
  readonly routes = new Set<Route>();
  readonly #changes: Condition;
  #inFlight = 0;
  #heard = false;
  #silentMs = 0;
  #asking: 'no' | 'whether' | 'why' = 'no';
  #pinging = false;
  #ended = false;
  #fate: ExitStatus | undefined;

  constructor(
    private readonly dispatcher: Dispatcher,
    readonly peer: Peer,
  ) {
    this.#changes = new Condition(dispatcher.env);
  }

  /** Returns the link's ticket. */
  send(call: OutgoingCall, message: Messages['Call']): number {
    if (this.#inFlight++ === 0) this.#heard = true;
    this.dispatcher.inFlight.add(call.id, call);
    return this.peer.send(message, FIELD_BYTES + call.bytes);
  }

  landed(call: OutgoingCall): void {
    this.#heard = true;
    this.dispatcher.inFlight.delete(call.id);
    if (--this.#inFlight === 0) this.#changes.notify();
  }

  release(route: Route): void {
    this.routes.delete(route);
    if (this.routes.size === 0) this.dispatcher.forget(this);
  }

  /** Sends the pool nothing more, and resolves once it has answered all that it was sent. */
  async retire(): Promise<void> {
    for (const route of [...this.routes]) route.invalidate();
    await this.#changes.until(() => this.#inFlight === 0);
  }

  /** The link is lost. Its calls wait for the cause, which decides between sending them again and failing them. */
  linkDown(): void {
    for (const route of [...this.routes]) route.invalidate();
    if (this.#fate) this.end(this.#fate);
    else if (this.#inFlight > 0 && !this.#ended) void this.#askFate('why');
  }

  /** Runs once a tick while calls are open. Time in which this process was blocked is not the pool's silence. */
  check(tickMs: number): void {
    this.#silentMs = this.#heard || this.#inFlight === 0 ? 0 : this.#silentMs + tickMs;
    this.#heard = false;
    const { unavailableTimeoutMs } = this.dispatcher;
    if (this.#silentMs < SILENCE_MS) return;
    if (this.#asking === 'no') void this.#askFate(this.peer.open ? 'whether' : 'why');
    else if (!this.#pinging && this.peer.open) void this.#ping();
    if (this.#silentMs > unavailableTimeoutMs + 2 * SILENCE_MS) this.end(undefined, false);
  }

  /** Without a fate, the pool may live, but cannot be reached by this link. */
  end(fate: ExitStatus | undefined, retry = true): void {
    if (this.#ended) return;
    const routes = [...this.routes];
    for (const route of routes) route.invalidate();
    // A ring still holds the dead pool's last replies, and goes down by itself once they are read.
    if (fate && this.peer.open && this.peer.kind !== 'nats') return void (this.#fate = fate);
    this.#ended = true;
    this.dispatcher.rpc.drop(this.peer, fate?.cause ?? 'The pool cannot be reached.');
    for (const route of routes) {
      for (const call of route.calls.toArray()) {
        if (call.inFlight && route.destination === this) this.#cut(call, fate, retry);
      }
    }
    this.dispatcher.forget(this);
  }

  #cut(call: OutgoingCall, fate: ExitStatus | undefined, retry: boolean): void {
    const { route } = call;
    const orderly = fate?.unheard?.includes(this.dispatcher.rpc.self) === false;
    const arrived = !orderly && this.peer.mayHaveRead(call.ticket);
    if (retry && (!arrived || (route.canRetry(call) && !cutTwice(call, fate)))) {
      return this.dispatcher.nack(call, arrived);
    }
    const details = { actorId: route.actorId, ran: arrived ? 'maybe' : 'no' } as const;
    this.dispatcher.fail(
      call,
      fate
        ? new ActorError('ACTOR_DIED', `The process of actor "${route.actorId}" ended: ${fate.cause}`, details)
        : new ActorError('UNAVAILABLE', `The pool of actor "${route.actorId}" could not be reached.`, details),
    );
  }

  async #askFate(question: 'whether' | 'why'): Promise<void> {
    if (this.#asking === 'why') return;
    this.#asking = question;
    try {
      const body = { address: this.peer.address, suspected: question === 'why' };
      const fate = await this.dispatcher.leader.request('fate', body, 5000);
      if (fate || question === 'why') this.end(fate);
      else this.#heard = true;
    } catch {
      // With no supervisor to ask, `check` asks again, and gives up in the end.
    }
    if (this.#asking === question) this.#asking = 'no';
  }

  /** While no supervisor answers, the pool's own word keeps a long call waiting. */
  async #ping(): Promise<void> {
    this.#pinging = true;
    await this.dispatcher.rpc.request(this.peer, 'ping', undefined).then(
      () => (this.#heard = true),
      () => {},
    );
    this.#pinging = false;
  }
}

/** A call that kills is not retried for ever. Its actor's crash counts against it, unless another call caused that. */
function cutTwice(call: OutgoingCall, fate: ExitStatus | undefined): boolean {
  const culprit = fate?.culprit;
  if (!culprit || culprit.epoch !== call.route.target?.epoch) return false;
  if (culprit.callId !== 0 && culprit.callId !== call.id) return false;
  const extras = (call.extras ??= {});
  extras.cuts = (extras.cuts ?? 0) + 1;
  return extras.cuts >= 2;
}
