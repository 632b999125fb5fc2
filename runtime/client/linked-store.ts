import type { Store, Table } from '../store/store.ts';
import type { Address } from '../transport/link.ts';
import type { StoreRequests } from '../wire/requests.ts';
import type { Exchange } from './exchange.ts';

/** What callers and pools need of the store. */
export type RecordStore = Pick<Store, 'get' | 'put' | 'delete'>;

/** Lets other processes use an embedded store, which only this one can open. */
export function shareStore(exchange: Exchange, store: Store): void {
  exchange.serve<keyof StoreRequests>({
    storeGet: ({ table, key }) => store.get(table as Table, key),
    storePut: ({ table, key, value, expected }) => store.put(table as Table, key, value, expected),
    storeDelete: ({ table, key, expected }) => store.delete(table as Table, key, expected),
  });
}

/** The store that the process at `holder` shares. */
export function linkedStore(exchange: Exchange, holder: Address): RecordStore {
  return {
    get: (table, key) => exchange.request(holder, 'storeGet', { table, key }),
    put: (table, key, value, expected) => exchange.request(holder, 'storePut', { table, key, value, expected }),
    delete: (table, key, expected) => exchange.request(holder, 'storeDelete', { table, key, expected }),
  };
}
