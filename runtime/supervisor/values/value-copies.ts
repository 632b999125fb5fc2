import type { CopyTier, SharedValueInfo } from '../../actor/shared.ts';
import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';
import type { Worker } from '../membership/members.ts';
import type { Membership } from '../membership/membership.ts';
import type { ValueEntry } from './value-registry.ts';

/** Which workers have copies of shared values, and which should get one. */
export class ValueCopies {
  /** Workers that have begun to hand their values over. Their heartbeats may not have said so yet. */
  readonly #draining = new WeakSet<Worker>();

  constructor(
    private readonly membership: Pick<Membership, 'workers'>,
    private readonly entries: Map<string, ValueEntry>,
  ) {}

  /** The worker that this process belongs to. */
  workerOf(address: Address): Worker | undefined {
    return [...this.membership.workers.values()].find(({ peer }) => hostOf(peer.address) === hostOf(address));
  }

  noteDraining(worker: Worker): void {
    this.#draining.add(worker);
  }

  note(entry: ValueEntry, { name, peer }: Worker, tier: CopyTier): void {
    entry.copies.set(peer.address, { worker: name, tier });
  }

  holders({ copies }: ValueEntry): Worker[] {
    return [...copies].flatMap(([address, { worker: name }]) => {
      const worker = this.membership.workers.get(name);
      return worker?.peer.address === address ? [worker] : [];
    });
  }

  /** Whether a worker other than this one has a copy, and is not leaving. */
  hasOther(entry: ValueEntry, address: Address): boolean {
    return this.holders(entry).some((worker) => worker.peer.address !== address && this.#stays(worker));
  }

  /** The workers that can take a copy, those with the fewest bytes of copies first. */
  keepers(): Worker[] {
    const bytes = new Map<Address, number>();
    for (const { record, copies } of this.entries.values()) {
      for (const address of copies.keys()) bytes.set(address, (bytes.get(address) ?? 0) + record.bytes);
    }
    const bytesOf = ({ peer }: Worker): number => bytes.get(peer.address) ?? 0;
    return [...this.membership.workers.values()]
      .filter((worker) => this.#stays(worker) && worker.version.newest >= 2)
      .sort((a, b) => Number(a.outdated) - Number(b.outdated) || bytesOf(a) - bytesOf(b));
  }

  describe(entry: ValueEntry): SharedValueInfo {
    const { creator, ...record } = entry.record;
    const copies = this.holders(entry).map(({ peer }) => ({ ...entry.copies.get(peer.address)! }));
    return { ...record, endWithCreator: creator !== undefined, copies, stored: entry.stored };
  }

  #stays(worker: Worker): boolean {
    return worker.status === 'ready' && !this.#draining.has(worker);
  }
}
