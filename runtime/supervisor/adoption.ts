import type { Address } from '../transport/link.ts';
import type { Fate, Hosted } from '../wire/requests.ts';
import type { Courier } from './courier.ts';
import type { Directory } from './directory.ts';
import type { Entry } from './entry.ts';
import type { Process } from './members.ts';
import { applyLoss, serving } from './outcomes.ts';
import type { Steward } from './steward.ts';

/** Rebuilds a new leader's view: it matches the records that it has read to what the pools really host. */
export class Adoption {
  /** The actors whose pool has not reported yet, by its address. */
  readonly #orphans = new Map<Address, Entry[]>();

  constructor(
    private readonly directory: Directory,
    private readonly courier: Courier,
    private readonly steward: Steward,
  ) {}

  /** With `reopened`, the processes that wrote the records are all gone, and only durable actors outlive those. */
  begin(reopened: boolean): void {
    for (const entry of this.directory.entries.values()) {
      const { record } = entry;
      Object.assign(entry, { inherited: true, reason: record.reason, status: 'unconfirmed' });
      if (reopened && !record.durable) entry.wish = 'drop';
      if (record.failure !== undefined && !reopened) Object.assign(entry, { reason: 'restarted', status: 'failed' });
      else if (!this.#orphans.get(record.owner)?.push(entry)) this.#orphans.set(record.owner, [entry]);
    }
  }

  async processStarted(process: Process): Promise<void> {
    const expected = new Map((this.#orphans.get(process.address) ?? []).map((entry) => [entry.record.epoch, entry]));
    this.#orphans.delete(process.address);
    for (const entry of expected.values()) Object.assign(entry, { pool: process.pool, process });

    // This request goes ahead of any start, so what it lists was started by earlier leaders.
    const inventory = await this.courier.ask(process, 'inventory', {});
    if (!inventory || process.fate) return;
    for (const hosted of inventory) {
      const entry = expected.get(hosted.epoch);
      expected.delete(hosted.epoch);
      if (entry) this.#confirm(entry, hosted);
      else void this.courier.ask(process, 'discard', { epoch: hosted.epoch }).catch(() => {});
    }
    for (const entry of expected.values()) {
      // It has ended or never began. What is in the store decides how it starts again.
      entry.process = undefined;
      entry.cause = 'The supervisor changed while it was starting or moving.';
      entry.status = 'starting';
      this.steward.review(entry);
    }
  }

  /** Restarts the actors of each unreported process for which `fateOf` has a fate. */
  abandon(fateOf: (address: Address) => Fate | undefined): void {
    for (const [address, entries] of this.#orphans) {
      const fate = fateOf(address);
      if (!fate) continue;
      this.#orphans.delete(address);
      for (const entry of entries) {
        applyLoss(entry, fate);
        this.steward.review(entry);
      }
    }
  }

  #confirm(entry: Entry, { phase, lockFree }: Hosted): void {
    if (phase === 'starting') entry.status = 'starting';
    else {
      entry.countStart(entry.record.reason);
      serving(entry, lockFree);
      if (phase === 'stopping') entry.status = 'moving';
    }
    this.steward.review(entry);
  }
}
