// A cluster of the test kit, with a view of its store and its pools.
import { actorId, type ActorRef } from 'actorcluster';
import type { TestCluster, TestOptions } from 'actorcluster/testing';
import { onTestFinished } from 'vitest';
import { Teardown } from '../../../runtime/start/teardown.ts';
import { createTestCluster } from '../../../runtime/testing/test-cluster.ts';
import { startParts } from '../../../runtime/testing/test-parts.ts';
import { tableOf } from '../../../runtime/wire/ledger.ts';
import { unpackRecord, type StateRecord } from '../../../runtime/wire/records.ts';
import { captureLogs } from '../transports.ts';

export async function openKit(actors: object, options: Omit<TestOptions, 'actors'> = {}) {
  const logs = captureLogs();
  const teardown = new Teardown();
  const parts = await startParts({ actors, ...options }, teardown);
  const cluster = createTestCluster(parts, teardown) as unknown as TestCluster;
  onTestFinished(() => cluster.close());
  const { store } = parts;
  const activation = (ref: ActorRef<unknown>) => parts.pools.activations.find(({ id }) => id === actorId(ref));
  const uidOf = (ref: ActorRef<unknown>) => activation(ref)?.uid ?? actorId(ref);

  /** The tables of all writes from now on. `interfere` may delay one, or fail it. */
  function watchWrites(interfere?: (table: string, key: string) => unknown): string[] {
    const tables: string[] = [];
    const put = store.put.bind(store);
    store.put = async (table, key, ...rest) => {
      await interfere?.(table, key);
      tables.push(table);
      return put(table, key, ...rest);
    };
    return tables;
  }

  async function recordOf(ref: ActorRef<unknown>): Promise<StateRecord | undefined> {
    const stored = await store.get(tableOf(uidOf(ref)), uidOf(ref));
    return stored && unpackRecord<StateRecord>(stored.value);
  }

  return { ...parts, cluster, logs, activation, uidOf, watchWrites, recordOf };
}

export type Kit = Awaited<ReturnType<typeof openKit>>;

/** A promise that the test settles. */
export function latch(): Promise<void> & { open(): void } {
  let open!: () => void;
  return Object.assign(new Promise<void>((resolve) => (open = resolve)), { open });
}
