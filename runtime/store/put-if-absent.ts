import { ABSENT, StoreConflict, type Store, type Table } from './store.ts';

/** False if the key has a value already. */
export function putIfAbsent(store: Pick<Store, 'put'>, table: Table, key: string, value: Uint8Array): Promise<boolean> {
  return store.put(table, key, value, ABSENT).then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof StoreConflict)) throw error;
      return false;
    },
  );
}
