import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';
import type { ExitStatus, Hosted } from '../../wire/requests.ts';
import type { KeyedActors } from '../keyed/keyed-actors.ts';
import type { ActorReconciler } from '../lifecycle/actor-reconciler.ts';
import { serviceOf } from '../lifecycle/actor-state.ts';
import type { PoolClient } from '../lifecycle/pool-client.ts';
import type { Process, Worker } from '../membership/members.ts';
import type { Directory } from './directory.ts';
import type { DirectoryEntry } from './directory-entry.ts';

const unconfirmed = ({ state }: DirectoryEntry): boolean => state.phase.name === 'unconfirmed';

export interface AdoptionParts {
  directory: Directory;
  poolClient: PoolClient;
  reconciler: ActorReconciler;
  keyed: KeyedActors;
  exitStatusOf(address: Address): ExitStatus | undefined;
}

/** Rebuilds a new leader's view: it matches the records that it has read to what the pools really host. */
export class Adoption {
  /** The actors whose process has not been reported yet: by the host of its worker, then by its address. */
  readonly #unreported = new Map<string, Map<Address, DirectoryEntry[]>>();
  /** The inventories that have been asked for, and have not come yet. */
  readonly #inventories = new Map<Process, Promise<void>>();

  constructor(private readonly parts: AdoptionParts) {}

  /** Returns the actors that no pool has to confirm, since they have no activation. */
  begin(): DirectoryEntry[] {
    const entries = [...this.parts.directory.entries.values()];
    for (const entry of entries.filter(unconfirmed)) {
      const { owner } = entry.record;
      const ofHost = this.#unreported.get(hostOf(owner)) ?? new Map<Address, DirectoryEntry[]>();
      this.#unreported.set(hostOf(owner), ofHost);
      if (!ofHost.get(owner)?.push(entry)) ofHost.set(owner, [entry]);
    }
    return entries.filter((entry) => !unconfirmed(entry));
  }

  /** Until its pool has answered, any actor there may be awaiting one that is about to leave. */
  processStarted(process: Process): Promise<void> {
    const adopting = this.#adopt(process).finally(() => this.#inventories.delete(process));
    this.#inventories.set(process, adopting);
    return this.parts.reconciler.departures.counted(process.pool, adopting);
  }

  /** Follows the worker's first heartbeat, and resolves once the pools of that heartbeat have answered or ended. */
  async workerJoined({ peer, pools }: Worker): Promise<void> {
    const host = hostOf(peer.address);
    this.recoverEnded(host);
    await Promise.all([...pools.values()].flatMap(({ process }) => (process && this.#inventories.get(process)) ?? []));
    this.parts.keyed.hosts.heard(host);
  }

  async #adopt(process: Process): Promise<void> {
    const expected = new Map(this.#take(process.address).map((entry) => [entry.record.epoch, entry]));
    for (const entry of expected.values()) entry.hostIn(process);

    // This request goes ahead of any start. If it has to be sent again, it may list this leader's starts too.
    const inventory = await this.parts.poolClient.ask(process, 'inventory', {});
    if (!inventory || process.exit) return;
    for (const hosted of inventory) {
      if (this.parts.directory.isOfThisTerm(hosted.epoch)) continue;
      const entry = expected.get(hosted.epoch) ?? this.parts.keyed.adopt(process, hosted);
      expected.delete(hosted.epoch);
      if (entry) this.#confirm(entry, hosted, this.parts.poolClient.env.now());
      else void this.parts.poolClient.ask(process, 'discard', { epoch: hosted.epoch }).catch(() => {});
    }
    // These have ended or never began. What is in the store decides how they start again.
    for (const entry of expected.values()) this.parts.reconciler.handle(entry, { type: 'notFound' });
    this.parts.keyed.hosts.changes.notify();
  }

  /** Restarts the actors of the unreported processes that are known to have ended: on one host, or on all. */
  recoverEnded(host?: string): void {
    for (const each of host === undefined ? this.#unreported.keys() : [host]) {
      for (const address of this.#unreported.get(each)?.keys() ?? []) {
        const exit = this.parts.exitStatusOf(address);
        if (!exit) continue;
        for (const entry of this.#take(address)) {
          this.parts.reconciler.processEnded(entry, exit);
          this.parts.reconciler.reconcile(entry);
        }
      }
    }
  }

  #take(address: Address): DirectoryEntry[] {
    const ofHost = this.#unreported.get(hostOf(address));
    const entries = ofHost?.get(address) ?? [];
    if (ofHost?.delete(address) && ofHost.size === 0) this.#unreported.delete(hostOf(address));
    return entries.filter(unconfirmed);
  }

  #confirm(entry: DirectoryEntry, { phase, lockFree, batchSizes }: Hosted, now: number): void {
    if (entry.set && phase !== 'starting') entry.set.batchSizes = batchSizes;
    entry.apply({ type: 'found', phase, lockFree: this.parts.directory.sharedList(lockFree), now });
    if (serviceOf(entry.state)) entry.countStart(entry.record.reason);
    this.parts.reconciler.reconcile(entry);
  }
}
