import type { Environment } from '../../system/environment.ts';
import type { Peer } from '../../transport/network.ts';

const MAX_LOST = 1000;
const KEEP_LOST_MS = 10 * 60_000;

/** The processes that have called a pool. When the pool retires, each must confirm that it has all its answers. */
export class Callers {
  readonly connected = new Set<Peer>();
  /** When the link to each address went down, oldest first. */
  readonly #lostAt = new Map<string, number>();

  constructor(private readonly env: Environment) {}

  add(peer: Peer): void {
    this.connected.add(peer);
  }

  /** The link to the peer has gone down, and answers may have been lost with it. */
  lose(peer: Peer): void {
    if (!this.connected.delete(peer)) return;
    this.#lostAt.delete(peer.address);
    this.#lostAt.set(peer.address, this.env.now());
    if (this.#lostAt.size > MAX_LOST) this.#lostAt.delete(this.#lostAt.keys().next().value as string);
  }

  /** The addresses of the callers that may still be wondering about a call whose answer was lost. */
  recentlyLost(): string[] {
    const since = this.env.now() - KEEP_LOST_MS;
    return [...this.#lostAt].filter(([, at]) => at >= since).map(([address]) => address);
  }
}
