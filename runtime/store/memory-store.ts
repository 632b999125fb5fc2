import { checkRevision, storeClosed } from './refusals.ts';
import { ABSENT, type Store, type Stored, type Table } from './store.ts';
import { dueAmong } from './wake-keys.ts';

/** A store that lasts as long as this process. */
export function memoryStore(): Store {
  const tables = new Map<Table, Map<string, Stored>>();
  let revision = 0;
  let closed = false;

  const use = <T>(table: Table, act: (records: Map<string, Stored>) => T): Promise<T> =>
    new Promise((resolve) => {
      if (closed) throw storeClosed();
      if (!tables.has(table)) tables.set(table, new Map());
      resolve(act(tables.get(table)!));
    });

  return {
    get: (table, key) => use(table, (records) => (records.has(key) ? copyOf(records.get(key)!) : undefined)),
    has: (table, key) => use(table, (records) => records.has(key)),
    revisionOf: (table, key) => use(table, (records) => records.get(key)?.revision ?? ABSENT),
    put: (table, key, value, expected) =>
      use(table, (records) => {
        checkRevision(table, key, records.get(key)?.revision, expected);
        records.set(key, copyOf({ value, revision: ++revision }));
        return revision;
      }),
    delete: (table, key, expected) =>
      use(table, (records) => {
        if (expected !== undefined && records.has(key)) checkRevision(table, key, records.get(key)!.revision, expected);
        records.delete(key);
      }),
    keys: (table) => use(table, (records) => [...records.keys()]),
    entries: (table) => use(table, (records) => new Map([...records].map(([key, stored]) => [key, copyOf(stored)]))),
    async *scan(table) {
      yield await use(table, (records) => [...records.keys()]);
    },
    due: (untilMs) => use('wakes', (records) => dueAmong(records.keys(), untilMs)),
    sweep: () => Promise.resolve(),
    close() {
      closed = true;
      tables.clear();
      return Promise.resolve();
    },
  };
}

/** Decoded values are views of their bytes, so shared bytes would let an actor change what is stored. */
function copyOf({ value, revision }: Stored): Stored {
  return { value: new Uint8Array(value), revision };
}
