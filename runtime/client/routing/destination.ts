import { ActorError } from '../../actor/errors.ts';
import type { IdMap } from '../../system/id-map.ts';
import { Condition } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import { FIELD_BYTES, type Epoch, type Messages } from '../../wire/messages.ts';
import type { ExitStatus, RequestBody } from '../../wire/requests.ts';
import { Recovery, type OutgoingCall, type SendingRoute } from '../calls/outgoing-call.ts';
import { PoolFailureDetector, type DetectorParts } from './pool-failure-detector.ts';

/** A call that kills its pool, or breaks its link, would do so again at each retry. */
const MAX_CRASHES = 2;
const MAX_BROKEN_LINKS = 3;

/** What a destination needs from its process. */
export interface DestinationOwner extends DetectorParts {
  readonly inFlight: IdMap<OutgoingCall>;
  nack(call: OutgoingCall, interrupted: boolean): void;
  fail(call: OutgoingCall, error: ActorError): void;
  forget(destination: Destination): void;
}

/** Why a pool will answer no more: it has exited, its link was lost, or it stayed out of reach. */
type Loss = ExitStatus | 'link lost' | 'unreachable';

/** One pool process, as its callers in this process see it. It decides what becomes of their calls when it is lost. */
export class Destination {
  readonly routes = new Set<SendingRoute>();
  readonly #changes: Condition;
  readonly #detector: PoolFailureDetector;
  #inFlight = 0;
  #ended = false;
  /** Set once the pool has exited, while its last replies are still being read. */
  #exitStatus: ExitStatus | undefined;

  constructor(
    private readonly owner: DestinationOwner,
    readonly peer: Peer,
  ) {
    this.#changes = new Condition(owner.rpc.env);
    this.#detector = new PoolFailureDetector(owner, peer, {
      exited: (status) => this.end(status),
      linkLost: () => this.end('link lost'),
      unreachable: () => this.end('unreachable'),
    });
  }

  /** Returns the link's ticket. */
  send(call: OutgoingCall, message: Messages['Call']): number {
    if (this.#inFlight++ === 0) this.#detector.heard = true;
    this.owner.inFlight.add(call.id, call);
    return this.peer.send(message, FIELD_BYTES + call.bytes);
  }

  /** Makes a request that stays behind the calls to the activation of this epoch. */
  request(name: 'sync' | 'recall', body: RequestBody<'sync'>, epoch: Epoch): Promise<void> {
    return this.owner.rpc.request(this.peer, name, body, { key: epoch });
  }

  /** The call is not in flight any more. */
  landed(call: OutgoingCall): void {
    this.#detector.heard = true;
    this.owner.inFlight.delete(call.id);
    if (--this.#inFlight === 0) this.#changes.notify();
  }

  release(route: SendingRoute): void {
    this.routes.delete(route);
    if (this.routes.size === 0) this.owner.forget(this);
  }

  /** Sends the pool nothing more, and resolves once it has answered all that it was sent, or is lost. */
  async retire(): Promise<void> {
    for (const route of [...this.routes]) route.invalidate();
    await this.#changes.until(() => this.#inFlight === 0);
  }

  /** The link is lost. Its calls wait for the cause, which decides between sending them again and failing them. */
  linkDown(): void {
    for (const route of [...this.routes]) route.invalidate();
    if (this.#exitStatus) this.end(this.#exitStatus);
    else if (this.peer.refusal) this.end('unreachable');
    else if (this.#inFlight > 0 && !this.#ended) void this.#detector.askSupervisor();
  }

  tick(tickMs: number): void {
    this.#detector.tick(tickMs, this.#inFlight > 0);
  }

  /** Drops the link, and sends each open call again or fails it. */
  end(loss: Loss): void {
    if (this.#ended) return;
    const status = typeof loss === 'string' ? undefined : loss;
    for (const route of [...this.routes]) route.invalidate();
    // A ring still holds the dead pool's last replies, and goes down by itself once they are read.
    if (status && this.peer.open && this.peer.kind !== 'nats') return void (this.#exitStatus = status);
    this.#ended = true;
    this.owner.rpc.drop(this.peer, status?.cause ?? 'The pool cannot be reached.');
    // A route stays in the set for as long as it has a call in flight here.
    for (const route of [...this.routes]) {
      for (const call of route.calls.toArray()) {
        if (call.inFlight && this.routes.has(route)) this.#interrupt(call, loss);
      }
    }
    this.owner.forget(this);
  }

  #interrupt(call: OutgoingCall, loss: Loss): void {
    const { actorId } = call.route;
    const status = typeof loss === 'string' ? undefined : loss;
    // A pool that ends in order has answered every call that it ran, except to the callers that it lists as unheard.
    const orderly = status?.unheard?.includes(this.owner.rpc.self) === false;
    const arrived = !orderly && this.peer.mayHaveRead(call.ticket);
    const safe = !arrived || call.route.canRetry(call);
    if (safe && this.#countAttempt(call, loss, arrived)) return this.owner.nack(call, arrived);
    if (call.takeRepeat()) return this.owner.nack(call, arrived && call.route.canRetry(call));
    const details = { actorId, ran: arrived ? 'maybe' : 'no' } as const;
    this.owner.fail(
      call,
      status
        ? new ActorError('ACTOR_DIED', `The process of actor "${actorId}" ended: ${status.cause}`, details)
        : new ActorError(
            'UNAVAILABLE',
            this.peer.refusal ?? `The pool of actor "${actorId}" could not be reached.`,
            details,
          ),
    );
  }

  /** Counts the loss against the call, and says whether the call gets another attempt. */
  #countAttempt(call: OutgoingCall, loss: Loss, arrived: boolean): boolean {
    if (loss === 'unreachable') return false;
    if (loss !== 'link lost') {
      return !arrived || !mayHaveCaused(call, loss) || ++(call.recovery ??= new Recovery()).crashes < MAX_CRASHES;
    }
    const recovery = (call.recovery ??= new Recovery());
    if (arrived) return ++recovery.brokenLinks < MAX_BROKEN_LINKS;
    const now = this.owner.rpc.env.now();
    return now - (recovery.unreachableSince ??= now) < this.owner.unavailableTimeoutMs;
  }
}

/** Whether the call's own actor crashed the pool, and no other call is known to have been running. */
function mayHaveCaused(call: OutgoingCall, { culprit }: ExitStatus): boolean {
  if (!culprit || culprit.epoch !== call.route.target?.epoch) return false;
  return culprit.callId === 0 || culprit.callId === call.id;
}
