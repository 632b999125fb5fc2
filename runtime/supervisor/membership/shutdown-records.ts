import type { Store } from '../../store/store.ts';
import { SHUTDOWN_PREFIX, unpackRecord, type ShutdownRecord, type ExitStatus } from '../../wire/records.ts';
import type { Directory } from '../directory/directory.ts';

/**
 * How the pools of drained workers ended, in those workers' own words. With that, a leader that never heard them need
 * not wait to see whether they report. A farewell is removed once no actor's record names one of its pools.
 */
export async function collectShutdownRecords(store: Store, { entries }: Directory): Promise<ExitStatus[]> {
  const farewells = [...(await store.entries('meta'))]
    .filter(([key]) => key.startsWith(SHUTDOWN_PREFIX))
    .map(([key, { value }]) => ({ key, fates: unpackRecord<ShutdownRecord>(value).fates }));
  if (farewells.length === 0) return [];
  const owners = new Set(Array.from(entries.values(), ({ record }) => record.owner));
  const spent = farewells.filter(({ fates }) => !fates.some(({ address }) => owners.has(address)));
  await Promise.all(spent.map(({ key }) => store.delete('meta', key)));
  return farewells.flatMap(({ fates }) => fates);
}
