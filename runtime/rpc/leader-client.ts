import { ActorError } from '../actor/errors.ts';
import { detached } from '../system/detached.ts';
import { Condition } from '../system/waiting.ts';
import type { Address } from '../transport/link.ts';
import type { Peer } from '../transport/network.ts';
import type { RequestBody, RequestResult, SupervisorRequests } from '../wire/requests.ts';
import { NotLeader, PeerDown, type RpcEndpoint } from './endpoint.ts';

export interface LeaderAddress {
  address: Address;
  term: number;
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

/** Sends requests to whichever supervisor leads, and again to its successor. */
export class LeaderClient {
  readonly #rpc: RpcEndpoint;
  readonly #find: FindLeader;
  readonly #changes: Condition;
  /** Each open request's way to give up, called with the time since the leader was last seen. */
  readonly #open = new Set<(seenAt: number) => void>();
  #current: { peer: Peer; term: number } | undefined;
  #term = 0;
  #seenAt = 0;
  #watching = false;
  #closed = false;

  constructor(rpc: RpcEndpoint, find: FindLeader) {
    this.#rpc = rpc;
    this.#find = find;
    this.#changes = new Condition(rpc.env);
  }

  /**
   * Waits as long as a leader is there to work on the request, and `patienceMs` without one.
   * A body given as a function is made anew for each leader, whose term it gets.
   */
  async request<Name extends keyof SupervisorRequests>(
    name: Name,
    body: RequestBody<Name> | ((term: number) => RequestBody<Name>),
    patienceMs: number,
  ): Promise<RequestResult<Name>> {
    const startedAt = this.#rpc.env.now();
    const progress = { sent: false, abandoned: false };
    let check!: (seenAt: number) => void;
    try {
      return await new Promise((resolve, reject) => {
        check = (seenAt) => {
          if (this.#closed) reject(new ActorError('CLOSED', 'The cluster is closed.'));
          else if (this.#rpc.env.now() - Math.max(seenAt, startedAt) > Math.max(patienceMs, CHECK_MS)) {
            reject(new Leaderless(patienceMs, progress.sent));
          }
        };
        this.#open.add(check);
        check(startedAt);
        if (!this.#watching) detached(() => void this.#watch());
        this.#deliver(name, body, progress).then(resolve, reject);
      });
    } finally {
      this.#open.delete(check);
      progress.abandoned = true;
      if (!this.#current) this.#changes.notify();
    }
  }

  close(): void {
    this.#closed = true;
    for (const check of this.#open) check(0);
    this.#changes.notify();
  }

  async #deliver<Name extends keyof SupervisorRequests>(
    name: Name,
    body: RequestBody<Name> | ((term: number) => RequestBody<Name>),
    progress: { sent: boolean; abandoned: boolean },
  ): Promise<RequestResult<Name>> {
    for (;;) {
      if (!this.#current) await this.#changes.until(() => this.#current ?? progress.abandoned);
      if (progress.abandoned || this.#closed) throw new ActorError('CLOSED', 'The request was given up.');
      const leader = this.#current;
      if (!leader) continue;
      progress.sent = true;
      try {
        return await this.#rpc.request(leader.peer, name, typeof body === 'function' ? body(leader.term) : body);
      } catch (error) {
        if (!(error instanceof PeerDown || error instanceof NotLeader)) throw error;
        if (this.#current === leader) this.#forget();
      }
    }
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
    const former = this.#current;
    if (former?.term === found.term) return;
    if (former && former.peer.address !== found.address) this.#rpc.drop(former.peer, 'Another supervisor leads.');
    this.#current = { peer: this.#rpc.network.peer(found.address), term: found.term };
    this.#changes.notify();
  }
}
