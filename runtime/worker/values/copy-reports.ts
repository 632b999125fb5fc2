import type { CopyTier } from '../../actor/shared.ts';
import type { LeaderClient } from '../../rpc/leader-client.ts';
import type { Environment } from '../../system/environment.ts';
import type { ValueCache } from './value-cache.ts';

const LEADERLESS_MS = 1000;
/** The leader's word that a value has ended can be lost with a link, so all copies are reported again now and then. */
const REPEAT_MS = 60_000;

/** Tells the leader which copies a worker has, and drops those whose values have ended. */
export class CopyReports {
  /** The latest report of all copies, unless a report has failed since. */
  #complete: { term: number; at: number } | undefined;

  constructor(
    private readonly env: Environment,
    private readonly leader: LeaderClient,
    private readonly cache: ValueCache,
  ) {}

  /** Never rejects. */
  changed(id: string): Promise<void> {
    return this.#send(() => [id], false);
  }

  /** A leader has accepted a heartbeat. */
  leaderAnswered(term: number): void {
    const now = this.env.now();
    if (this.#complete?.term === term && now - this.#complete.at < REPEAT_MS) return;
    this.#complete = { term, at: now };
    if (this.cache.ids.length > 0) void this.#send(() => this.cache.ids, true);
  }

  async #send(ids: () => string[], all: boolean): Promise<void> {
    const copiesNow = (): [string, CopyTier][] =>
      ids().flatMap((id): [string, CopyTier][] => {
        const tier = this.cache.tierOf(id);
        return tier ? [[id, tier]] : [];
      });
    try {
      const ended = await this.leader.request('holdValues', () => ({ copies: copiesNow(), all }), LEADERLESS_MS);
      for (const id of ended) this.cache.drop(id);
    } catch {
      this.#complete = undefined;
    }
  }
}
