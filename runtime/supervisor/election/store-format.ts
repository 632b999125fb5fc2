// The record `format` in `meta` keeps a release away from a store whose records it would misread.
import { tryPut } from '../../store/put-if-absent.ts';
import { ABSENT, type Store } from '../../store/store.ts';
import { checkFormat, LEDGER_FORMAT, STORE_FORMAT } from '../../wire/records.ts';

async function readFormat(store: Store): Promise<{ format: number; revision: number } | undefined> {
  const stored = await store.get('meta', 'format');
  return stored && { format: Number(Buffer.from(stored.value).toString()), revision: stored.revision };
}

/** False if someone else has written it first. */
function writeFormat(store: Store, format: number, expected: number): Promise<boolean> {
  return tryPut(store, 'meta', 'format', Buffer.from(String(format)), expected);
}

/** Makes sure that this release can read the store, before anything else is written to it. */
export async function checkStoreFormat(store: Store, where: string): Promise<void> {
  const found = await readFormat(store);
  if (found) checkFormat(found.format, where);
  else if (!(await writeFormat(store, STORE_FORMAT, ABSENT))) await checkStoreFormat(store, where);
}

/** Whether the store may hold what release 0.1 would misread. */
export async function hasLedgerFormat(store: Store): Promise<boolean> {
  return ((await readFormat(store))?.format ?? STORE_FORMAT) >= LEDGER_FORMAT;
}

/** From here on, release 0.1 refuses the store. No record changes. */
export async function raiseStoreFormat(store: Store): Promise<void> {
  const found = await readFormat(store);
  if (found && found.format >= LEDGER_FORMAT) return;
  if (!(await writeFormat(store, LEDGER_FORMAT, found?.revision ?? ABSENT))) await raiseStoreFormat(store);
}
