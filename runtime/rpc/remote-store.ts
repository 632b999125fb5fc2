import type { Store, Table } from '../store/store.ts';
import type { Address } from '../transport/link.ts';
import type { StoreRequests } from '../wire/requests.ts';
import type { RpcEndpoint } from './endpoint.ts';

/** What callers and pools need of the store. */
export type RecordStore = Pick<Store, 'get' | 'revisionOf' | 'put' | 'delete'>;

/** Lets other processes use an embedded store, which only this one can open. */
export function shareStore(rpc: RpcEndpoint, store: Store): void {
  rpc.serve<keyof StoreRequests>({
    storeGet: ({ table, key }) => store.get(table as Table, key),
    storeRevision: ({ table, key }) => store.revisionOf(table as Table, key),
    storePut: ({ table, key, value, expected }) => store.put(table as Table, key, value, expected),
    storeDelete: ({ table, key, expected }) => store.delete(table as Table, key, expected),
  });
}

export interface RemoteStore extends RecordStore {
  /** Whether a `put` is under way. */
  readonly writing: boolean;
}

/** The store that the process at `holder` shares. */
export function remoteStore(rpc: RpcEndpoint, holder: Address): RemoteStore {
  let puts = 0;
  const settled = (): void => void puts--;
  return {
    get writing() {
      return puts > 0;
    },
    get: (table, key) => rpc.request(holder, 'storeGet', { table, key }),
    revisionOf: (table, key) => rpc.request(holder, 'storeRevision', { table, key }),
    put(table, key, value, expected) {
      const written = rpc.request(holder, 'storePut', { table, key, value, expected });
      puts++;
      written.then(settled, settled);
      return written;
    },
    delete: (table, key, expected) => rpc.request(holder, 'storeDelete', { table, key, expected }),
  };
}
