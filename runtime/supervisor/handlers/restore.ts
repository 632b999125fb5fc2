import { ActorError } from '../../actor/errors.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { ABSENT, StoreRefused } from '../../store/store.ts';
import type { ActorRecord } from '../../wire/records.ts';
import type { RequestResult } from '../../wire/requests.ts';
import { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { storedState } from '../lifecycle/actor-state.ts';
import { taken } from './creation.ts';

/** Takes only what describes the actor, and nothing about where it ran. */
function restoredRecord(record: ActorRecord): ActorRecord {
  const { id, uid, type, code, args, label, group, exclusive, restarts, moves, rebalance, booking, dedicated } = record;
  return {
    ...{ id, uid, type, code, label, group, exclusive, restarts, moves },
    ...(rebalance && { rebalance }),
    ...(booking && { booking }),
    ...(dedicated && { dedicated }),
    args: typeof args === 'string' ? args : new Uint8Array(args),
    ...{ restart: true, durable: true, owner: '', epoch: 0, since: 0, reason: 'restarted', failure: undefined },
  };
}

/** Enters the actors of a backup, and holds them until all are in. */
class Restoration {
  #allowed: Promise<void> | undefined;

  constructor(private readonly lead: Leadership) {}

  async restore(record: ActorRecord): Promise<RequestResult<'restore'>> {
    const { blobs, directory, fence, parts, restoreHold } = this.lead;
    await this.#checkVersions();
    restoreHold.extend();
    const [missing, hasState] = await Promise.all([
      blobs.missing([record.code, record.args]),
      parts.store.has('states', record.uid),
    ]);
    const known = directory.entries.get(record.id);
    if (known && known.record.uid !== record.uid) throw taken(known, ' Restore into an empty cluster.');
    if (!known && !hasState) missing.push(record.uid);
    if (!known && missing.length > 0) return { missing };
    const entry = known ?? this.#enter(restoredRecord(record));
    await directory.inTurn(entry, () => this.#store(entry));
    await fence.confirmWrite(entry.revision);
    return undefined;
  }

  async finish(): Promise<void> {
    this.#allowed = undefined;
    await this.lead.informed;
    this.lead.restoreHold.release();
  }

  /** The check takes over a second, so it is made once for a backup. */
  async #checkVersions(): Promise<void> {
    try {
      await (this.#allowed ??= this.lead.versions.require(2, 'Restoring a backup'));
    } catch (error) {
      this.#allowed = undefined;
      throw error;
    }
  }

  #enter(record: ActorRecord): DirectoryEntry {
    const entry = new DirectoryEntry(this.lead.env, record, ABSENT, storedState(record, false));
    this.lead.directory.add(entry);
    this.lead.restoreHold.add(entry);
    return entry;
  }

  async #store(entry: DirectoryEntry): Promise<void> {
    const { id } = entry.record;
    try {
      if (entry.exists && entry.revision === ABSENT) await this.lead.directory.write(entry, {});
    } catch (error) {
      if (!(error instanceof StoreRefused)) throw error;
      this.lead.reconciler.withdraw(entry, { code: 'UNAVAILABLE', message: error.message });
    }
    if (entry.exists) return;
    const { answer } = entry.state;
    const why = answer && 'message' in answer ? answer.message : 'It was destroyed meanwhile.';
    throw new ActorError('UNAVAILABLE', `Actor "${id}" was not restored. ${why}`, { actorId: id });
  }
}

export function restoreRequests(lead: Leadership): Handlers<'restore' | 'finishRestore'> {
  const restoration = new Restoration(lead);
  return { restore: ({ record }) => restoration.restore(record), finishRestore: () => restoration.finish() };
}
