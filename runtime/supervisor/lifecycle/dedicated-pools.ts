import { messageOf } from '../../actor/errors.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { HEARTBEAT_MS } from '../../system/timing.ts';
import { encodeToBytes } from '../../wire/records.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import { askAgent } from '../membership/ask-agent.ts';
import type { Pool, Worker } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';

/** Starts the pools of dedicated actors, and ends each one when its actor has left it. */
export class DedicatedPools {
  /** The ids of the actors for which a pool is being started. Such a pool is reported before it has its actor. */
  readonly #starting = new Map<string, object>();
  readonly #ending = new Map<Pool, Promise<void>>();

  constructor(private readonly parts: { membership: Membership; rpc: RpcEndpoint }) {}

  /** Takes the actor from the pool that placement chose to a new one like it. Ends early if the actor's plans change. */
  async provide(entry: DirectoryEntry, like: Pool): Promise<void> {
    const { id } = entry.record;
    const { phase } = entry.state;
    const obsolete = (): boolean => entry.state.phase !== phase || !like.open;
    const attempt = {};
    this.#starting.set(id, attempt);
    try {
      const pool = await entry.changes.unless(obsolete, this.#start(entry, like));
      if (pool && !obsolete()) entry.moveTo(pool);
    } catch (error) {
      // A worker that refuses since it is leaving says so in its next heartbeat.
      if (await entry.changes.until(obsolete, HEARTBEAT_MS)) return;
      const message = `Its own process did not start: ${messageOf(error)}`;
      entry.apply({ type: 'poolFailed', reason: 'restarted', message, thrown: encodeToBytes(error, 'error') });
    } finally {
      if (this.#starting.get(id) === attempt) this.#starting.delete(id);
    }
  }

  /** Ends those of the worker's dedicated pools that have no actor. An earlier leader may have left some. */
  sweep(worker: Worker): void {
    for (const pool of worker.pools.values()) {
      if (pool.dedicatedTo !== undefined && !this.#starting.has(pool.dedicatedTo)) void this.endIfEmpty(pool);
    }
  }

  /** Resolves once the agent has answered. If that was a failure, a later sweep asks again. */
  endIfEmpty(pool: Pool): Promise<void> | undefined {
    if (pool.dedicatedTo === undefined || pool.residents.size > 0 || pool.ending || pool.state === 'gone') return;
    const ending =
      this.#ending.get(pool) ??
      askAgent(this.parts, pool.worker, 'endPool', { id: pool.id })
        .catch(() => {})
        .finally(() => this.#ending.delete(pool));
    this.#ending.set(pool, ending);
    return ending;
  }

  async #start({ record }: DirectoryEntry, like: Pool): Promise<Pool | undefined> {
    const { membership, rpc } = this.parts;
    // The actor's last process must first give back its memory and its GPU.
    for (const [pool, ending] of this.#ending) {
      if (pool.dedicatedTo === record.id && pool.worker === like.worker) await ending;
    }
    const spec = { key: rpc.env.uuid(), ...record.dedicated, dedicated: { actorId: record.id, like: like.id } };
    return membership.pools.get((await askAgent(this.parts, like.worker, 'startPool', spec)).id);
  }
}
