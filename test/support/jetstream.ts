// JetStream stores on servers of a test's own, closed when the test ends.
import { randomBytes, randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { onTestFinished } from 'vitest';
import { openJetStreamStore } from '../../runtime/store/jetstream-store.ts';
import { ABSENT, StoreRefused, type Store } from '../../runtime/store/store.ts';
import { openBroker, recordingLog } from './nats-broker.ts';
import { startNats, startNatsCluster, type NatsOptions, type NatsServer } from './nats.ts';

interface StoreOptions {
  cluster?: string;
  jetstreamDomain?: string;
  create?: boolean;
  maxBytes?: number;
}

export async function ownServers(count: number, options: NatsOptions = {}) {
  const servers = count === 1 ? [await startNats(options)] : (await startNatsCluster(count, options)).servers;
  onTestFinished(async () => void (await Promise.all(servers.map((server) => server.stop()))));
  return { servers, url: servers.map((server) => server.url).join() };
}

export async function openStore(endpoint: string, options: StoreOptions = {}) {
  const { cluster = randomUUID(), jetstreamDomain, create = true, maxBytes } = options;
  const log = recordingLog();
  const broker = await openBroker({ endpoint, cluster, jetstreamDomain });
  const store = await openJetStreamStore(broker, { create, maxBytes, log });
  onTestFinished(() => store.close());
  const streams = async () =>
    (await jetstreamManager(broker.connection.current!, { domain: jetstreamDomain, checkAPI: false })).streams;
  return { store, broker, cluster, log, streams, info: async () => (await streams()).info(broker.names.stream) };
}

/** Writes ever smaller states until even an empty one is refused. Returns their keys, largest first. */
export async function fill(store: Store): Promise<string[]> {
  const keys: string[] = [];
  const stores = (size: number, key = randomUUID()) =>
    store.put('states', key, randomBytes(size), ABSENT).then(
      () => keys.push(key),
      (error) => (error instanceof StoreRefused ? 0 : Promise.reject(error)),
    );
  for (const size of [200_000, 10_000, 500, 0])
    while ((await Promise.all([stores(size), stores(size), stores(size), stores(size)])).some(Boolean));
  return keys;
}

/** The files that hold the messages of a server's streams. */
export function messageFiles({ storeDir }: NatsServer): string[] {
  const paths = readdirSync(storeDir, { recursive: true, encoding: 'utf8' });
  return paths.filter((path) => /streams.*\.blk$/.test(path)).map((path) => join(storeDir, path));
}

export function bytesOnDisk(server: NatsServer): number {
  return messageFiles(server).reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);
}
