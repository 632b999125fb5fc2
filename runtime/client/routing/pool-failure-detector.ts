import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { Leaderless, type LeaderClient } from '../../rpc/leader-client.ts';
import { POOL_UNREACHABLE_MS } from '../../system/timing.ts';
import type { Peer } from '../../transport/network.ts';
import type { ExitStatus } from '../../wire/requests.ts';

/** How long a pool may leave calls unanswered before it is pinged, and the supervisor is asked whether it lives. */
const SILENCE_MS = 1000;
/** The shortest silence that fails a call, where NATS says that nobody listens at the pool's address. */
const MIN_ABSENT_MS = 2000;
const LEADER_WAIT_MS = 5000;

export interface DetectorParts {
  readonly rpc: RpcEndpoint;
  readonly leader: LeaderClient;
  readonly unavailableTimeoutMs: number;
}

/** What the detector has found out. */
export interface Verdicts {
  exited(status: ExitStatus): void;
  /** The link is down, and the supervisor knows of no exit. */
  linkLost(): void;
  /** The pool has been out of reach for as long as a call may wait. */
  unreachable(): void;
}

/** Finds out why a pool leaves calls unanswered: it is busy, it has ended, or it cannot be reached. */
export class PoolFailureDetector {
  /** Set at each sign that the pool is worth waiting for, and cleared at each tick. */
  heard = false;
  #silentMs = 0;
  #askAtMs = SILENCE_MS;
  #asking: 'nothing' | 'whether it lives' | 'why the link is down' = 'nothing';
  #pinging = false;

  constructor(
    private readonly parts: DetectorParts,
    private readonly peer: Peer,
    private readonly verdicts: Verdicts,
  ) {}

  /** Silence is counted in ticks, since time in which this process was blocked says nothing about the pool. */
  tick(tickMs: number, callsOpen: boolean): void {
    this.#silentMs = this.heard || !callsOpen ? 0 : this.#silentMs + tickMs;
    this.heard = false;
    if (this.#silentMs < SILENCE_MS) return void (this.#askAtMs = SILENCE_MS);
    if (!this.#pinging && this.peer.open) void this.#ping();
    if (this.#asking === 'nothing' && this.#silentMs >= this.#askAtMs) {
      this.#askAtMs = this.#silentMs + SILENCE_MS;
      void this.askSupervisor();
    }
    const leastMs = this.peer.absent ? MIN_ABSENT_MS : POOL_UNREACHABLE_MS;
    if (this.#silentMs >= Math.max(this.parts.unavailableTimeoutMs, leastMs)) this.verdicts.unreachable();
  }

  async askSupervisor(): Promise<void> {
    if (this.#asking === 'why the link is down') return;
    const suspected = !this.peer.open;
    const question = (this.#asking = suspected ? 'why the link is down' : 'whether it lives');
    try {
      const status = await this.parts.leader.request('fate', { address: this.peer.address, suspected }, LEADER_WAIT_MS);
      if (status) this.verdicts.exited(status);
      else if (suspected) this.verdicts.linkLost();
      else if (await this.#isOnlyBusy()) this.heard = true;
    } catch {
      // No supervisor has answered. A later tick asks again, or gives up.
    }
    if (this.#asking === question) this.#asking = 'nothing';
  }

  /**
   * A pool that lives but answers no ping is either blocked or cut off. Within a host it cannot be cut off while its
   * link is open. Over NATS, only its agent can tell the two apart.
   */
  async #isOnlyBusy(): Promise<boolean> {
    if (this.peer.kind !== 'nats' || this.heard || this.#silentMs === 0) return true;
    const blocked = await this.parts.leader
      .request('isBlocked', { address: this.peer.address }, LEADER_WAIT_MS)
      .catch((error: unknown) => (error instanceof Leaderless ? false : undefined));
    // An older supervisor or agent cannot say, which leaves the word of NATS.
    return blocked ?? !this.peer.absent;
  }

  async #ping(): Promise<void> {
    this.#pinging = true;
    await this.parts.rpc.request(this.peer, 'ping', undefined).then(
      () => (this.heard = true),
      () => {},
    );
    this.#pinging = false;
  }
}
