import type { ActorError } from '../../actor/errors.ts';
import { Chain } from '../../system/chain.ts';
import type { Environment } from '../../system/environment.ts';
import { Form, type Epoch, type Messages } from '../../wire/messages.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import type { Replica } from '../../wire/requests.ts';
import { callMessage } from '../calls/call-message.ts';
import type { Balancing, Lane, OutgoingCall, RouteState, SendingRoute } from '../calls/outgoing-call.ts';
import type { Destination } from '../routing/destination.ts';
import type { CallOwner, Sender } from '../routing/sender.ts';
import { hashOf, type Loaded } from './choose.ts';
import { ReplicaWindow } from './replica-window.ts';

/** What the route to one replica needs from the balancer of its set. */
export interface ReplicaRouteOwner {
  readonly owner: CallOwner;
  readonly sender: Sender;
  /** The id of the set. */
  readonly actorId: string;
  /** A call that takes longer than this gains nothing from being sent ahead. */
  readonly longCallMs: number;
  /** The replica may have room for another call of this lane. */
  refill(route: ReplicaRoute, lane: Lane): void;
  /** The replica takes no more calls. */
  withdraw(route: ReplicaRoute): void;
  /** The route has been withdrawn, and has no call left. */
  forget(route: ReplicaRoute): void;
  /** Takes back a call, for another replica. */
  resend(call: OutgoingCall): void;
}

/** One caller's calls in flight to one activation of a replica. It never looks for another activation. */
export class ReplicaRoute implements SendingRoute, Loaded {
  readonly calls = new Chain<OutgoingCall>();
  /** By lane. */
  readonly windows = [new ReplicaWindow(), new ReplicaWindow()] as const;
  readonly hash: number;
  readonly env: Environment;
  readonly sender: Sender;
  readonly actorId: string;
  state: RouteState = 'ready';
  /** Opened by the first call, since a caller may use few of many replicas. */
  destination: Destination | undefined;
  used = true;
  openCalls = 0;
  otherCalls = 0;

  constructor(
    private readonly balancer: ReplicaRouteOwner,
    readonly target: Replica,
  ) {
    ({ sender: this.sender, actorId: this.actorId } = balancer);
    this.env = balancer.owner.env;
    this.hash = hashOf(target.id);
  }

  get values(): DecodeContext {
    return this.sender.values;
  }

  /** Sends a call, whether its window has room or not. */
  add(call: OutgoingCall): void {
    const balancing = call.balancing as Balancing;
    if (!this.destination) (this.destination = this.balancer.owner.destination(this.target.address)).routes.add(this);
    // A stream lasts as long as its reader likes, and must not keep other calls out.
    balancing.inWindow = !(call.form & Form.Stream);
    if (balancing.inWindow) this.windows[balancing.lane].enter(balancing.weight, call.bytes);
    balancing.sentAt = this.env.now();
    call.route = this;
    call.state = balancing.lane === 0 ? 'windowed' : 'sent';
    this.calls.push(call);
    this.openCalls++;
    const message = callMessage(call, this.target.epoch, this.sender.id, call.form | Form.Balanced);
    call.ticket = this.destination.send(call, message);
  }

  /** Notes how many other calls the replica had when it answered one. */
  reportDepth(depth: number): void {
    this.otherCalls = Math.max(0, depth - (this.openCalls - 1));
  }

  remove(call: OutgoingCall): void {
    this.#land(call);
    call.state = 'ended';
    this.#proceed(call);
  }

  unlocked(call: OutgoingCall): void {
    call.state = 'sent';
    this.#leaveWindow(call);
    this.#proceed(call);
  }

  requeue(call: OutgoingCall): void {
    this.#land(call);
    this.invalidate();
    this.balancer.resend(call);
  }

  abandon(call: OutgoingCall, error: ActorError): void {
    this.balancer.owner.abandon(call, error);
  }

  signal(message: (epoch: Epoch) => Messages[keyof Messages]): void {
    this.destination?.peer.send(message(this.target.epoch));
  }

  invalidate(): void {
    if (this.state === 'ready') {
      this.state = 'recalling';
      this.balancer.withdraw(this);
    }
    if (this.openCalls > 0) return;
    this.destination?.release(this);
    this.destination = undefined;
    this.balancer.forget(this);
  }

  /** A replica is never durable. */
  canRetry(): boolean {
    return false;
  }

  #land(call: OutgoingCall): void {
    this.#leaveWindow(call);
    this.calls.remove(call);
    this.openCalls--;
    this.destination?.landed(call);
  }

  #leaveWindow(call: OutgoingCall): void {
    const balancing = call.balancing as Balancing;
    if (!balancing.inWindow) return;
    balancing.inWindow = false;
    const window = this.windows[balancing.lane];
    window.adapt(balancing.weight, this.env.now() - balancing.sentAt, this.balancer.longCallMs);
    window.leave(balancing.weight, call.bytes);
  }

  #proceed(call: OutgoingCall): void {
    if (this.state === 'ready') this.balancer.refill(this, (call.balancing as Balancing).lane);
    else this.invalidate();
  }
}
