import { ABSENT, StoreConflict, type Store, type Table } from './store.ts';

type Writable = Pick<Store, 'put'>;

/** False if the key is not at the revision `expected`. */
export function tryPut(
  store: Writable,
  table: Table,
  key: string,
  value: Uint8Array,
  expected: number,
): Promise<boolean> {
  return store.put(table, key, value, expected).then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof StoreConflict)) throw error;
      return false;
    },
  );
}

/** False if the key has a value already. */
export function putIfAbsent(store: Writable, table: Table, key: string, value: Uint8Array): Promise<boolean> {
  return tryPut(store, table, key, value, ABSENT);
}
