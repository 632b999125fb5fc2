import type { Store, Table } from '../store/store.ts';
import type { Address } from '../transport/link.ts';
import type { Refusal } from '../wire/messages.ts';
import type { StorePut, StoreRequests } from '../wire/requests.ts';
import type { RpcEndpoint } from './endpoint.ts';
import { fromRefusal, toRefusal } from './errors.ts';

/** What callers and pools need of the store. */
export type RecordStore = Pick<Store, 'get' | 'revisionOf' | 'put' | 'delete'>;

/** A request with this many bytes of values is sent without waiting for more. */
const FULL_BYTES = 32 * 1024;
const NEXT_PUT_MS = 3;

function refusalOf(error: unknown): Refusal {
  const refusal = toRefusal(error);
  if (refusal) return refusal;
  throw error;
}

export interface SharedStore {
  /** Whether a put has just come alone. Its caller most likely makes one call at a time, and is about to make the next. */
  readonly expectsPut: boolean;
}

/** Lets other processes use an embedded store, which only this one can open. */
export function shareStore(rpc: RpcEndpoint, store: Store): SharedStore {
  let lonePutAt = -Infinity;
  const put = ([table, key, value, expected]: StorePut): Promise<number | Refusal> =>
    store.put(table as Table, key, value, expected).catch(refusalOf);
  rpc.serve<keyof StoreRequests>({
    storeGet: ({ table, key }) => store.get(table as Table, key),
    storeRevision: ({ table, key }) => store.revisionOf(table as Table, key),
    async storePuts(puts) {
      const answers = await Promise.all(puts.map(put));
      if (puts.length === 1) lonePutAt = rpc.env.now();
      return answers;
    },
    storeDelete: ({ table, key, expected }) => store.delete(table as Table, key, expected),
  });
  return {
    get expectsPut() {
      return rpc.env.now() - lonePutAt < NEXT_PUT_MS;
    },
  };
}

export interface RemoteStore extends RecordStore {
  /** Whether a `put` is under way. */
  readonly writing: boolean;
}

/** The store that the process at `holder` shares. The puts of one turn go in one request, and so share a commit. */
export function remoteStore(rpc: RpcEndpoint, holder: Address): RemoteStore {
  let unsent: { put: StorePut; resolve(revision: number): void; reject(error: unknown): void }[] = [];
  let [unsentBytes, open] = [0, 0];

  function sendPuts(): void {
    if (unsent.length === 0) return;
    const sent = unsent;
    [unsent, unsentBytes] = [[], 0];
    rpc
      .request(
        holder,
        'storePuts',
        sent.map(({ put }) => put),
      )
      .then(
        (answers) => {
          open -= sent.length;
          answers.forEach((answer, index) =>
            typeof answer === 'number' ? sent[index]!.resolve(answer) : sent[index]!.reject(fromRefusal(answer)),
          );
        },
        (error: unknown) => {
          open -= sent.length;
          for (const each of sent) each.reject(error);
        },
      );
  }

  /** No request overtakes a put. */
  const request: RpcEndpoint['request'] = (...args) => (sendPuts(), rpc.request(...args));

  return {
    get writing() {
      return open > 0;
    },
    get: (table, key) => request(holder, 'storeGet', { table, key }),
    revisionOf: (table, key) => request(holder, 'storeRevision', { table, key }),
    put: (table, key, value, expected) =>
      new Promise((resolve, reject) => {
        open++;
        if (unsent.push({ put: [table, key, value, expected], resolve, reject }) === 1) rpc.env.nextTurn(sendPuts);
        if ((unsentBytes += value.length) >= FULL_BYTES) sendPuts();
      }),
    delete: (table, key, expected) => request(holder, 'storeDelete', { table, key, expected }),
  };
}
