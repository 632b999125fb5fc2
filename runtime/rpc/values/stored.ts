// Shared values in the table `values`: a record for each, and the bytes of those that no worker could keep.
import { putIfAbsent } from '../../store/put-if-absent.ts';
import type { RecordStore } from '../remote-store.ts';
import { copyValue, forEachPart, PART_BYTES, type ValueReader } from './transfer.ts';

export const recordKey = (id: string): string => `value:${id}`;
export const partKey = (id: string, offset: number): string => `part:${id}:${offset / PART_BYTES}`;
/** Written after the last part. */
export const wholeKey = (id: string): string => `whole:${id}`;

export function parseKey(key: string): { kind: string; id: string } {
  const [kind = '', id = ''] = key.split(':');
  return { kind, id };
}

/** A key always gets the same bytes, so it does not matter who has written it first. */
export async function writeToStore(store: RecordStore, id: string, bytes: number, read: ValueReader): Promise<void> {
  // A store may keep the array that it is given.
  await copyValue(bytes, read, async (offset, part) => {
    await putIfAbsent(store, 'values', partKey(id, offset), Buffer.from(part));
  });
  await putIfAbsent(store, 'values', wholeKey(id), Uint8Array.of(1));
}

export async function deleteFromStore(store: RecordStore, id: string, bytes: number): Promise<void> {
  await store.delete('values', wholeKey(id));
  await forEachPart(bytes, (offset) => store.delete('values', partKey(id, offset)));
}
