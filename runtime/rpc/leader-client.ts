import { ActorError } from '../actor/errors.ts';
import { onAbort } from '../system/abort.ts';
import { detached } from '../system/detached.ts';
import { Condition } from '../system/waiting.ts';
import type { Address } from '../transport/link.ts';
import type { Peer } from '../transport/network.ts';
import type { RequestBody, RequestResult, SupervisorRequests } from '../wire/requests.ts';
import { Cancellation } from './cancellation.ts';
import type { RpcEndpoint } from './endpoint.ts';
import { clusterClosed, explainOldLeader, NotLeader, PeerDown } from './errors.ts';

export interface LeaderAddress {
  address: Address;
  term: number;
  /** Why this process cannot work with that leader's cluster. */
  refusal?: string;
}

/** One quick attempt to find the leading supervisor. Never throws. */
export type FindLeader = () => Promise<LeaderAddress | undefined>;

/** The supervisor of a local cluster, which leads for as long as the cluster lives. */
export function embeddedLeader(address: Address): FindLeader {
  return () => Promise.resolve({ address, term: 0 });
}

/** No supervisor has answered for as long as the request could wait. */
export class Leaderless extends ActorError {
  constructor(ms: number, sent: boolean) {
    super('UNAVAILABLE', `No supervisor has answered for ${ms} ms. Check that one runs, and that NATS is up.`, {
      ran: sent ? 'maybe' : 'no',
    });
  }
}

const SEARCH_MS = 100;
const CHECK_MS = 500;
/** A request whose link to one and the same leader breaks this often is itself the likely cause. */
const MAX_BROKEN_LINKS = 10;
/** A leader that cannot work with its workers steps down within this time, so a shorter refusal fails no request. */
const REFUSAL_MS = 3000;

export interface LeaderRequestOptions {
  /** Fails the request with the signal's reason. A leader that has the request still carries it out. */
  signal?: AbortSignal | undefined;
  /** Called each time that the request is sent to a leader. */
  onSend?: (() => void) | undefined;
}

/** A body given as a function is made anew for each leader, whose term it gets. */
type Body<Name extends keyof SupervisorRequests> = RequestBody<Name> | ((term: number) => RequestBody<Name>);

/** Sends requests to whichever supervisor leads, and again to its successor. */
export class LeaderClient {
  readonly #rpc: RpcEndpoint;
  readonly #find: FindLeader;
  readonly #changes: Condition;
  /** For each open request: gives it up if it has waited too long since `seenAt`, when a leader last answered. */
  readonly #open = new Set<(seenAt: number) => void>();
  #current: { peer: Peer; term: number; refusal: string | undefined } | undefined;
  /** The link to the latest leader. Requests may still be open on it after another of them was refused. */
  #latest: Peer | undefined;
  #term = 0;
  #seenAt = 0;
  #watching = false;
  #closed = false;

  constructor(rpc: RpcEndpoint, find: FindLeader) {
    this.#rpc = rpc;
    this.#find = find;
    this.#changes = new Condition(rpc.env);
  }

  /** Waits as long as a leader is there to work on the request, and `leaderlessMs` without one. */
  async request<Name extends keyof SupervisorRequests>(
    name: Name,
    body: Body<Name>,
    leaderlessMs: number,
    { signal, onSend }: LeaderRequestOptions = {},
  ): Promise<RequestResult<Name>> {
    signal?.throwIfAborted();
    const { env } = this.#rpc;
    const startedAt = env.now();
    const cancellation = new Cancellation();
    let sent = false;
    const giveUp = (reason: unknown): void => {
      cancellation.abort(reason);
      if (!this.#current) this.#changes.notify();
    };
    const check = (seenAt: number): void => {
      if (this.#closed) giveUp(clusterClosed());
      else if (env.now() - Math.max(seenAt, startedAt) > Math.max(leaderlessMs, CHECK_MS)) {
        giveUp(new Leaderless(leaderlessMs, sent));
      }
    };
    const unwatch = signal && onAbort(signal, () => giveUp(signal.reason));
    this.#open.add(check);
    check(startedAt);
    if (!this.#watching) detached(() => void this.#watch());
    try {
      return await this.#deliver(name, body, cancellation, () => {
        sent = true;
        onSend?.();
      });
    } finally {
      this.#open.delete(check);
      unwatch?.();
    }
  }

  close(): void {
    this.#closed = true;
    for (const check of this.#open) check(0);
    this.#changes.notify();
  }

  async #deliver<Name extends keyof SupervisorRequests>(
    name: Name,
    body: Body<Name>,
    signal: Cancellation,
    onSend: () => void,
  ): Promise<RequestResult<Name>> {
    for (let broken = { term: -1, links: 0 }; ;) {
      if (!this.#current) await this.#changes.until(() => this.#current ?? signal.aborted);
      signal.throwIfAborted();
      const leader = this.#current;
      if (!leader) continue;
      // Every release understands a heartbeat, and answers it with a refusal of its own.
      if (leader.refusal !== undefined && name !== 'heartbeat') {
        await this.#outlast(leader.refusal, signal);
        continue;
      }
      onSend();
      try {
        const made = typeof body === 'function' ? body(leader.term) : body;
        // `#watch` looks after the leader, and drops its link when another one leads.
        return await this.#rpc.request(leader.peer, name, made, { signal, outlastAbsence: true });
      } catch (error) {
        if (!(error instanceof PeerDown || error instanceof NotLeader)) throw explainOldLeader(error, name);
        if (this.#current === leader) this.#forget();
        if (error instanceof NotLeader) continue;
        broken = { term: leader.term, links: broken.term === leader.term ? broken.links + 1 : 1 };
        if (broken.links < MAX_BROKEN_LINKS) continue;
        const message = `The link to the supervisor broke ${broken.links} times under the request "${name}": ${error.message}`;
        throw new ActorError('UNAVAILABLE', message, { ran: 'maybe' });
      }
    }
  }

  /** Waits a little for a leader with which this process can work. */
  async #outlast(refusal: string, signal: Cancellation): Promise<void> {
    const isRefused = (): boolean => this.#current?.refusal === refusal && !signal.aborted;
    await this.#changes.until(() => !isRefused(), REFUSAL_MS);
    if (isRefused()) throw new ActorError('UNAVAILABLE', refusal, { ran: 'no' });
  }

  #forget(): void {
    this.#current = undefined;
    this.#changes.notify();
  }

  /** A dead leader sends no refusal, so while requests are open, someone must keep asking who leads. */
  async #watch(): Promise<void> {
    this.#watching = true;
    let pauseMs = 0;
    while (this.#open.size > 0 && !this.#closed) {
      if (this.#current) await this.#changes.until(() => !this.#current || this.#closed, CHECK_MS);
      else await this.#changes.until(() => this.#closed, pauseMs);
      if (this.#open.size === 0 || this.#closed) break;
      this.#follow(await this.#find());
      for (const check of this.#open) check(this.#seenAt);
      pauseMs = SEARCH_MS * (1 + this.#rpc.env.random());
    }
    this.#watching = false;
  }

  #follow(found: LeaderAddress | undefined): void {
    if (!found || found.term < this.#term || this.#closed) return;
    this.#seenAt = this.#rpc.env.now();
    this.#term = found.term;
    if (this.#current?.term === found.term && this.#current.refusal === found.refusal) return;
    const former = this.#latest;
    if (former && former.address !== found.address) this.#rpc.drop(former, 'Another supervisor leads.');
    this.#latest = this.#rpc.network.peer(found.address);
    this.#current = { peer: this.#latest, term: found.term, refusal: found.refusal };
    this.#changes.notify();
  }
}
