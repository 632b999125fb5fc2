import { StoreRefused } from '../../store/store.ts';
import type { Capture } from './held-replies.ts';
import type { Results } from './results.ts';
import { isSame, type Ending, type Snapshot, type StateOwner } from './state-owner.ts';
import type { StateContent, StateSlot } from './state-slot.ts';

/** Writes a durable actor's captures, one at a time, and knows what is stored. */
export class StateWriter {
  /** The number of the write that stored `snapshot`. */
  write = 0;
  /** Whether the store refused the last write for lack of room. */
  storeFull = false;

  /** `snapshot` is what is stored, or for a new actor, what a failed first write falls back to. */
  constructor(
    private readonly owner: StateOwner,
    private readonly slot: StateSlot,
    private readonly results: Results,
    public snapshot: Snapshot,
  ) {}

  /** Resolves once the store has the capture, and no newer instance has taken over. */
  async store({ snapshot, write, rewrite }: Omit<Capture, 'releases'>, ending?: Ending): Promise<void> {
    const { owner, slot } = this;
    if (write <= this.write && !rewrite && (await slot.isCurrent())) return;
    try {
      const preparing = owner.prepareRecord(snapshot, ending);
      const fields = preparing instanceof Promise ? await preparing : preparing;
      const { results, forgottenAt } = this.results.forWrite(write);
      // With spreads, making this object would cost as much as packing it.
      const content: StateContent = { parked: false, outbox: [], state: snapshot.state, results, forgottenAt };
      await slot.write(Object.assign(content, ending, fields));
      this.storeFull = false;
      owner.ledger?.stored(snapshot.ledger);
    } catch (problem) {
      if (!(problem instanceof StoreRefused)) throw problem;
      this.storeFull = true;
      // Calls that changed nothing need no room: were their results lost, they could safely run again.
      if (ending || !isSame(snapshot, this.snapshot) || !(await slot.confirm())) throw problem;
    }
    this.snapshot = snapshot;
    this.write = write;
  }
}
