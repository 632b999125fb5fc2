import { ActorError } from '../../actor/errors.ts';
import { ABSENT, StoreRefused, type Store } from '../../store/store.ts';
import { encodeToBytes } from '../../wire/records.ts';
import type { StartOutcome } from '../../wire/requests.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Fence } from '../election/fence.ts';
import type { KeyedHosts } from '../keyed/keyed-hosts.ts';
import type { Process } from '../membership/members.ts';
import type { PoolClient } from './pool-client.ts';

const STATE_MISSING =
  'It is durable and has served, but its state is not in the store. Restore a backup, or destroy the actor.';

/** Whether the actor must not start without its stored state. */
export function hasState({ record, state }: DirectoryEntry): boolean {
  return record.durable && state.served !== 'no' && !state.keyed;
}

/** Resolves also if the store is full, for a write that the actor can do without. */
export async function unlessRefused(write: Promise<void>): Promise<void> {
  await write.catch((error: unknown) => {
    if (!(error instanceof StoreRefused)) throw error;
  });
}

/** Starts activations: first in the actor's record, then in its pool. */
export class Starts {
  constructor(
    private readonly parts: {
      directory: Directory;
      hosts: KeyedHosts;
      poolClient: PoolClient;
      fence: Fence;
      store: Store;
    },
  ) {}

  /** Writes a new epoch and its owner to the record. */
  assign(entry: DirectoryEntry, process: Process): Promise<void> | undefined {
    const { directory } = this.parts;
    if (entry.state.keyed) return this.#assignKeyed(entry, process);
    return directory.inTurn(entry, async () => {
      const { phase, code, reason } = entry.state;
      if (phase.name !== 'placing') return;
      const epoch = directory.nextEpoch();
      await directory.write(entry, {
        owner: process.address,
        epoch,
        since: entry.revision === ABSENT ? epoch : entry.record.since,
        code,
        reason: reason === 'created' && hasState(entry) ? 'restarted' : reason,
        creatingIn: entry.record.durable && !hasState(entry) ? epoch : undefined,
        failure: undefined,
        retryAfter: undefined,
        intent: undefined,
      });
      if (process.exit || entry.state.phase.name !== 'placing') return;
      entry.hostIn(process);
      entry.apply({ type: 'assigned' });
    });
  }

  /** Asks the pool for the record's activation. Undefined if the process died first, or the start is not `wanted`. */
  async start(entry: DirectoryEntry, process: Process, wanted: () => boolean): Promise<StartOutcome | undefined> {
    const { directory, poolClient, fence, store } = this.parts;
    const { record, revision } = entry;
    // A pool of protocol 1 would start the actor as new.
    if (hasState(entry) && process.pool.worker.version.newest < 2 && !(await store.has('states', record.uid))) {
      const thrown = encodeToBytes(new ActorError('ACTOR_FAILED', STATE_MISSING, { actorId: record.id }), 'error');
      return { outcome: 'failed', reason: 'restarted', message: STATE_MISSING, permanent: true, thrown };
    }
    // A start uses up parked state. A successor that had not read this epoch would discard the activation, and the state.
    if (!record.durable && record.since !== record.epoch) await fence.guard();
    const [outcome] = await Promise.all([
      poolClient.start(process, record, hasState(entry), wanted),
      record.createdInTerm !== undefined && fence.confirmWrite(revision),
    ]);
    if (outcome?.outcome !== 'started' || record.creatingIn !== record.epoch) return outcome;
    // Before the actor answers anyone, its record must say that it has state.
    await directory.inTurn(entry, async () => {
      if (wanted()) await unlessRefused(directory.write(entry, { creatingIn: undefined }));
    });
    return outcome;
  }

  /** A keyed actor's record is only in memory. The store has just the fact that its worker has such actors. */
  #assignKeyed(entry: DirectoryEntry, process: Process): Promise<void> | undefined {
    const noting = this.parts.hosts.note(process.pool.worker);
    if (noting) return noting;
    const { code, reason } = entry.state;
    entry.record = { ...entry.record, owner: process.address, epoch: this.parts.directory.nextEpoch(), code, reason };
    entry.hostIn(process);
    entry.apply({ type: 'assigned' });
    return undefined;
  }
}
