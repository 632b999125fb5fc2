import type { Store } from '../../store/store.ts';
import { SHUTDOWN_PREFIX, unpackRecord, type ShutdownRecord, type ExitStatus } from '../../wire/records.ts';
import type { Directory } from '../directory/directory.ts';

/**
 * How the pools of drained workers ended, in those workers' own words. With that, a leader that never heard them need
 * not wait to see whether they report. A shutdown record is removed once no actor's record names one of its pools.
 */
export async function collectShutdownRecords(store: Store, { entries }: Directory): Promise<ExitStatus[]> {
  const records = [...(await store.entries('meta'))]
    .filter(([key]) => key.startsWith(SHUTDOWN_PREFIX))
    .map(([key, { value }]) => ({ key, exits: unpackRecord<ShutdownRecord>(value).fates }));
  if (records.length === 0) return [];
  const owners = new Set(Array.from(entries.values(), ({ record }) => record.owner));
  const spent = records.filter(({ exits }) => !exits.some(({ address }) => owners.has(address)));
  await Promise.all(spent.map(({ key }) => store.delete('meta', key)));
  return records.flatMap(({ exits }) => exits);
}
