// Recovers the actors of a pool that is cut off from NATS, by saving their state over the agent's connection.
import { messageOf } from '../actor/errors.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import { StoreConflict, type Table } from '../store/store.ts';
import type { StoreAnswer, StoreOperation } from '../wire/pool-control.ts';
import type { PoolProcess } from './pool-process.ts';

/** Short, since no reply can leave the pool, and no call that it makes can be answered. */
const BUDGET = { callsMs: 1000, stepMs: 2000 };
/** Enough for the steps of an orderly end. A durable actor that awaits a write never ends, and has nothing to lose. */
const ORDERLY_MS = 8000;
/** How much longer the pool gets while plain actors have not saved their state. */
const SAVING_MS = 22_000;

const CAUSE = 'it was cut off from NATS, while its worker was not.';

/** Ends the process, in order if it can. Its slot then starts another, and the supervisor starts its actors again. */
export async function evacuate(process: PoolProcess): Promise<void> {
  process.evacuating = true;
  process.stop(process.stopping?.reason ?? 'moved', BUDGET, CAUSE);
  const ended = (): boolean => process.state === 'ended';
  await process.changes.until(ended, ORDERLY_MS);
  await process.changes.until(() => ended() || process.volatile.size === 0, SAVING_MS);
  process.kill(CAUSE);
}

function carryOut(store: RecordStore, operation: StoreOperation): Promise<unknown> {
  const table = operation.table as Table;
  if (operation.name === 'get') return store.get(table, operation.key);
  if (operation.name === 'revisionOf') return store.revisionOf(table, operation.key);
  if (operation.name === 'put') return store.put(table, operation.key, operation.value, operation.expected);
  return store.delete(table, operation.key, operation.expected);
}

/** Uses the store on behalf of a pool. */
export async function relayToStore(store: RecordStore, operation: StoreOperation): Promise<StoreAnswer> {
  try {
    return { result: await carryOut(store, operation) };
  } catch (error) {
    return { failure: { conflict: error instanceof StoreConflict, message: messageOf(error) } };
  }
}
