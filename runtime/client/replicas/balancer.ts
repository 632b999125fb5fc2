import type { ActorError } from '../../actor/errors.ts';
import { Chain } from '../../system/chain.ts';
import type { Environment } from '../../system/environment.ts';
import { Form } from '../../wire/messages.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import type { ReplicaList } from '../../wire/requests.ts';
import { Balancing, type CallRoute, type Lane, type OutgoingCall, type RouteState } from '../calls/outgoing-call.ts';
import { unreachable } from '../routing/locate.ts';
import type { CallOwner, Sender } from '../routing/sender.ts';
import { lessLoadedOfTwo, replicaForKey } from './choose.ts';
import { ReplicaRoute, type ReplicaRouteOwner } from './replica-route.ts';
import type { SetUser, SetWatch } from './set-watch.ts';

export interface BalancerOwner extends CallOwner {
  /** Gives this process's watch of a set, and counts the user in. */
  watchSet(id: string, user: SetUser): SetWatch;
}

/** The route to the set's id. It passes its calls to the balancer while that is active, and otherwise looks the id up. */
export interface SetRoute {
  readonly actorId: string;
  readonly sender: Sender;
  add(call: OutgoingCall): void;
}

/**
 * Spreads one caller's calls over the replicas of a set. It is the route of each call that no replica has room for,
 * so a replica that is new or fast takes its share of those at once.
 */
export class Balancer implements CallRoute, ReplicaRouteOwner, SetUser {
  /** Every route that serves, or that still has calls in flight. */
  readonly routes = new Set<ReplicaRoute>();
  readonly state: RouteState = 'unknown';
  readonly target = undefined;
  readonly env: Environment;
  readonly sender: Sender;
  readonly actorId: string;
  used = true;
  backlogCalls = 0;
  answers = 0;
  /** By lane, the calls with no key. While no replica serves, all calls wait in the first. */
  readonly #backlogs = [new Chain<OutgoingCall>(), new Chain<OutgoingCall>()] as const;
  #watch: SetWatch | undefined;
  #list: ReplicaList | undefined;
  #serving: ReplicaRoute[] = [];
  /** Those that take calls with no key. A replica that calls its own set leaves itself out, since it has its lock. */
  #candidates: ReplicaRoute[] = [];
  #answersAtProbe = -1;

  constructor(
    readonly owner: BalancerOwner,
    private readonly route: SetRoute,
  ) {
    ({ sender: this.sender, actorId: this.actorId } = route);
    this.env = owner.env;
  }

  get active(): boolean {
    return this.#watch !== undefined;
  }

  get values(): DecodeContext {
    return this.sender.values;
  }

  get longCallMs(): number {
    return this.#watch?.longCallMs ?? Infinity;
  }

  /** Takes over the calls that waited for the lookup of the set's id. */
  start(calls: OutgoingCall[]): void {
    this.#watch = this.owner.watchSet(this.actorId, this);
    if (this.#watch.list) this.update(this.#watch.list);
    for (const call of calls) this.add(call);
  }

  /** Gives the waiting calls back to the set's route. Calls in flight still get their answers. */
  stop(): void {
    this.#watch?.leave(this);
    this.#watch = this.#list = undefined;
    this.#serve([]);
  }

  add(call: OutgoingCall, evenIfFull = false): void {
    const lane = this.#list?.replicas[0]?.lockFree.includes(call.method) ? 1 : 0;
    call.balancing = new Balancing(lane, 1 / this.#batchSizeFor(call));
    if (this.#serving.length === 0 || this.sender.frozen) return this.#enqueue(call, this.#backlogs[0]);
    const atOnce = evenIfFull || (call.form & Form.Stream) !== 0;
    const key = call.options?.key;
    if (key === undefined) return this.#addToAny(call, lane, atOnce);
    const route = replicaForKey(String(key), this.#serving);
    const window = route.windows[lane];
    if (atOnce || (window.hasRoom && !window.keyed.first)) route.add(call);
    else this.#enqueue(call, window.keyed);
  }

  /** Takes a waiting call off its queue. */
  remove(call: OutgoingCall): void {
    const { queue } = call.balancing as Balancing;
    queue?.remove(call);
    if (this.#isBacklog(queue)) this.backlogCalls--;
    call.state = 'ended';
  }

  abandon(call: OutgoingCall, error: ActorError): void {
    this.owner.abandon(call, error);
  }

  /**
   * Only a deadlock probe is sent for a call that waits here, and such a probe has no replica to go to. So if no
   * replica has answered since the last probe, the call goes to one now, where the next probe can follow it.
   */
  signal(): void {
    const stalled = this.#answersAtProbe === this.answers;
    this.#answersAtProbe = this.answers;
    const call = stalled && this.#serving.length > 0 && this.#waiting().find(({ awaited }) => awaited);
    if (!call || [...this.routes].some((route) => route.calls.find(({ awaited }) => awaited))) return;
    this.remove(call);
    this.add(call, true);
  }

  canRetry(): boolean {
    return false;
  }

  /** Sends every waiting call, room or not. */
  sendAll(): void {
    if (this.#serving.length > 0) for (const call of this.#takeWaiting()) this.add(call, true);
  }

  openCalls(): OutgoingCall[] {
    return [...[...this.routes].flatMap((route) => route.calls.toArray()), ...this.#waiting()];
  }

  update(list: ReplicaList): void {
    this.#list = list;
    const known = new Map(this.#serving.map((route) => [route.target.epoch, route]));
    const serving = list.replicas.map((replica) => known.get(replica.epoch) ?? new ReplicaRoute(this, replica));
    if (serving.length !== known.size || serving.some((route) => !known.has(route.target.epoch))) this.#serve(serving);
  }

  /** Fails the calls that have had no replica for too long, and tries the replicas of the last list again. */
  tick(now: number): void {
    if (this.#serving.length > 0) return;
    const { unavailableTimeoutMs } = this.owner;
    let error: ActorError | undefined;
    for (const call of this.#backlogs[0].toArray()) {
      if (now - (call.waitingSince ??= now) < unavailableTimeoutMs) continue;
      this.owner.fail(call, (error ??= unreachable(this.actorId, unavailableTimeoutMs)));
    }
    if (this.#list) this.update(this.#list);
  }

  refill(route: ReplicaRoute, lane: Lane): void {
    this.answers++;
    const window = route.windows[lane];
    const backlog = this.#backlogs[lane];
    const takesAny = this.#candidates === this.#serving || !this.#isSelf(route);
    while (window.hasRoom && !this.sender.frozen) {
      const call = older(window.keyed.first, takesAny ? backlog.first : undefined);
      if (!call) return;
      this.remove(call);
      route.add(call);
    }
  }

  withdraw(route: ReplicaRoute): void {
    if (this.#serving.includes(route)) this.#serve(this.#serving.filter((other) => other !== route));
  }

  forget(route: ReplicaRoute): void {
    this.routes.delete(route);
  }

  resend(call: OutgoingCall): void {
    if (this.active) this.add(call);
    else this.route.add(call);
  }

  #addToAny(call: OutgoingCall, lane: Lane, atOnce: boolean): void {
    const backlog = this.#backlogs[lane];
    // While there is a backlog, each replica takes from it as soon as it has room.
    if (backlog.first && !atOnce) return this.#enqueue(call, backlog);
    const chosen = lessLoadedOfTwo(this.#candidates, this.env.random());
    const route =
      atOnce || chosen.windows[lane].hasRoom ? chosen : this.#candidates.find(({ windows }) => windows[lane].hasRoom);
    if (route) route.add(call);
    else this.#enqueue(call, backlog);
  }

  #enqueue(call: OutgoingCall, queue: Chain<OutgoingCall>): void {
    const balancing = call.balancing as Balancing;
    call.route = this;
    call.state = 'queued';
    (balancing.queue = queue).push(call);
    if (this.#isBacklog(queue) && this.backlogCalls++ === 0) this.#watch?.backlogBegan();
  }

  #isBacklog(queue: Chain<OutgoingCall> | undefined): boolean {
    return queue === this.#backlogs[0] || queue === this.#backlogs[1];
  }

  #batchSizeFor({ method, form }: OutgoingCall): number {
    const size = form & Form.Batch ? undefined : this.#list?.batchSizes?.[method];
    return typeof size === 'number' ? size : 1;
  }

  #isSelf(route: ReplicaRoute): boolean {
    return route.target.id === this.sender.options.actor?.id;
  }

  /** Oldest first. */
  #waiting(): OutgoingCall[] {
    const keyed = this.#serving.flatMap(({ windows }) => windows.map((window) => window.keyed));
    return [...this.#backlogs, ...keyed].flatMap((queue) => queue.toArray()).sort((a, b) => a.id - b.id);
  }

  #takeWaiting(): OutgoingCall[] {
    const calls = this.#waiting();
    for (const call of calls) this.remove(call);
    return calls;
  }

  /** Changes the replicas that take calls. Each waiting call is then placed anew, since keys change their replica. */
  #serve(serving: ReplicaRoute[]): void {
    const waiting = this.#takeWaiting();
    const former = this.#serving;
    const others = serving.filter((route) => !this.#isSelf(route));
    this.#serving = serving;
    this.#candidates = others.length === 0 || others.length === serving.length ? serving : others;
    const kept = new Set(serving);
    for (const route of serving) this.routes.add(route);
    for (const route of former) if (!kept.has(route)) route.invalidate();
    for (const call of waiting) this.resend(call);
  }
}

function older(one: OutgoingCall | undefined, other: OutgoingCall | undefined): OutgoingCall | undefined {
  return one && (!other || one.id < other.id) ? one : other;
}
