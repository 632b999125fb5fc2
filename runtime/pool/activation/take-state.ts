// Takes over the stored record of an actor, at the start of an activation.
import { StoreRefused } from '../../store/store.ts';
import type { LedgerFields } from '../../wire/ledger.ts';
import type { StateRecord } from '../../wire/records.ts';
import type { StartRecord } from '../../wire/requests/pool.ts';
import { isKeyedId } from '../../actor/keyed-id.ts';
import { stateMissing } from '../durability/state-errors.ts';
import type { StateSlot } from '../durability/state-slot.ts';

export interface Taken {
  /** The record that the activation starts with. */
  stored: StateRecord | undefined;
  /** The subscribers of an earlier activation that may have missed events. */
  interrupted: LedgerFields['subscribers'];
}

/** What is written over the record at once, if anything. */
function claim(stored: StateRecord, { durable, reason }: StartRecord): StateRecord | undefined {
  // Calls that are taken out of the record must never be sent twice.
  const takesCalls = stored.outbox.length > 0;
  if (!durable) return takesCalls ? { ...stored, outbox: [] } : undefined;
  // No instance runs beside one that wakes. If one does after all, the first write of either fences the other.
  if (reason === 'woken' && !takesCalls) return undefined;
  // If this activation crashes, the next one must not take that for the end of this move.
  return { ...stored, outbox: [], parked: false };
}

/** Reads the stored state. A new actor has none, and gets no promise. */
export function takeState(slot: StateSlot, record: StartRecord): Taken | Promise<Taken> {
  const keyed = isKeyedId(record.uid);
  const isNew = record.since === record.epoch && !record.hasState && !keyed;
  return isNew ? { stored: undefined, interrupted: undefined } : takeStored(slot, record, keyed);
}

/** A durable actor that may have a former activation writes the record at once, which fences that. */
async function takeStored(slot: StateSlot, record: StartRecord, keyed: boolean): Promise<Taken> {
  const taken: Taken = { stored: undefined, interrupted: undefined };
  try {
    await slot.replace((found) => {
      const stored = found && (record.durable || keyed || found.epoch >= record.since) ? found : undefined;
      // A plain actor's record says nothing of the events that were published after it was read.
      const whole = stored?.parked && (record.durable || !keyed || record.reason !== 'restarted');
      Object.assign(taken, { stored, interrupted: whole ? undefined : found?.subscribers });
      return stored && claim(stored, record);
    });
  } catch (error) {
    // On a full store the actor starts unfenced. That is safe: each reply waits for a write, or for a check that
    // the record is still the one that was read here.
    if (!(error instanceof StoreRefused && taken.stored?.outbox.length === 0)) throw error;
  }
  if (!taken.stored && record.hasState) throw stateMissing(record.id);
  return taken;
}
