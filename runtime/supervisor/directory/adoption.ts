import type { Address } from '../../transport/link.ts';
import type { ExitStatus, Hosted } from '../../wire/requests.ts';
import type { PoolClient } from '../lifecycle/pool-client.ts';
import type { Directory } from './directory.ts';
import type { DirectoryEntry } from './directory-entry.ts';
import type { Process } from '../membership/members.ts';
import { applyLoss, serving } from '../lifecycle/outcomes.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';

/** Rebuilds a new leader's view: it matches the records that it has read to what the pools really host. */
export class Adoption {
  /** The actors whose pool has not reported yet, by its address. */
  readonly #orphans = new Map<Address, DirectoryEntry[]>();

  constructor(
    private readonly directory: Directory,
    private readonly poolClient: PoolClient,
    private readonly reconciler: ActorReconciler,
  ) {}

  /** With `reopened`, the processes that wrote the records are all gone, and only durable actors outlive those. */
  begin(reopened: boolean): void {
    for (const entry of this.directory.entries.values()) {
      const { record } = entry;
      Object.assign(entry, { inherited: true, reason: record.reason, status: 'unconfirmed' });
      if (reopened && !record.durable) entry.intent = 'drop';
      if (record.failure !== undefined && !reopened) Object.assign(entry, { reason: 'restarted', status: 'failed' });
      else if (!this.#orphans.get(record.owner)?.push(entry)) this.#orphans.set(record.owner, [entry]);
    }
  }

  async processStarted(process: Process): Promise<void> {
    const expected = new Map((this.#orphans.get(process.address) ?? []).map((entry) => [entry.record.epoch, entry]));
    this.#orphans.delete(process.address);
    for (const entry of expected.values()) Object.assign(entry, { pool: process.pool, process });

    // This request goes ahead of any start, so what it lists was started by earlier leaders.
    const inventory = await this.poolClient.ask(process, 'inventory', {});
    if (!inventory || process.fate) return;
    for (const hosted of inventory) {
      const entry = expected.get(hosted.epoch);
      expected.delete(hosted.epoch);
      if (entry) this.#confirm(entry, hosted);
      else void this.poolClient.ask(process, 'discard', { epoch: hosted.epoch }).catch(() => {});
    }
    for (const entry of expected.values()) {
      // It has ended or never began. What is in the store decides how it starts again.
      entry.process = undefined;
      entry.cause = 'The supervisor changed while it was starting or moving.';
      entry.status = 'starting';
      this.reconciler.reconcile(entry);
    }
  }

  /** Restarts the actors of each unreported process for which `fateOf` has a fate. */
  abandon(exitStatusOf: (address: Address) => ExitStatus | undefined): void {
    for (const [address, entries] of this.#orphans) {
      const fate = exitStatusOf(address);
      if (!fate) continue;
      this.#orphans.delete(address);
      for (const entry of entries) {
        applyLoss(entry, fate);
        this.reconciler.reconcile(entry);
      }
    }
  }

  #confirm(entry: DirectoryEntry, { phase, lockFree }: Hosted): void {
    if (phase === 'starting') entry.status = 'starting';
    else {
      entry.countStart(entry.record.reason);
      serving(entry, lockFree);
      if (phase === 'stopping') entry.status = 'moving';
    }
    this.reconciler.reconcile(entry);
  }
}
