import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ActorError } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import { backUp, type BackupResult } from '../backup/back-up.ts';
import { openBackup, type Backup } from '../backup/file-reader.ts';
import type { OnProgress } from '../backup/format.ts';
import { restoreClosed, restoreRunning } from '../backup/restore.ts';
import type { Log } from '../observe/logs/log.ts';
import { isUnknownRequest } from '../rpc/errors.ts';
import { checkJetStream, openJetStreamStore } from '../store/jetstream-store.ts';
import { openLmdbStore } from '../store/lmdb-store.ts';
import type { Store } from '../store/store.ts';
import { checkStoreFormat } from '../supervisor/election/store-format.ts';
import { systemEnvironment as env } from '../system/system-environment.ts';
import { DEFAULT_UNAVAILABLE_MS } from '../system/timing.ts';
import { within } from '../system/waiting.ts';
import { connectBroker, type Broker, type BrokerOptions } from '../transport/nats/broker.ts';
import { describeVersion, FIRST_VERSION } from '../wire/protocol.ts';
import { joinBroker, requireSupervisor } from './remote.ts';
import { blobOf, prepareCode } from './shipping.ts';
import { Teardown } from './teardown.ts';

/** Long enough for JetStream to elect a leader. */
const FIRST_ANSWER_MS = 10_000;
const LEADERLESS_MS = 30_000;

export interface BackupOptions {
  file: string;
  /** A running cluster, or the folder of a local one that is closed. */
  place: { broker: BrokerOptions } | { dataDir: string };
  log: Log;
  onProgress: OnProgress;
}

export interface RestoreOptions extends BackupOptions {
  /** An actors module to ship for the actors that ran on their workers' own module. Default: they do so again. */
  shipActors?: string | undefined;
}

async function openFolder(dataDir: string, teardown: Teardown): Promise<Store> {
  const store = await openLmdbStore(dataDir);
  teardown.add(() => store.close());
  await checkStoreFormat(store, `The dataDir ${dataDir}`);
  return store;
}

async function openStream(broker: Broker, log: Log, teardown: Teardown): Promise<Store> {
  checkJetStream(broker);
  const store = await openJetStreamStore(broker, { create: false, log });
  teardown.add(() => store.close());
  const checking = checkStoreFormat(store, `The JetStream data of the cluster "${broker.cluster}"`);
  if (await within(env, FIRST_ANSWER_MS, checking)) return store;
  throw new ActorError(
    'UNAVAILABLE',
    `NATS answers, but no store of the cluster "${broker.cluster}" does. Check the cluster's name.`,
  );
}

/** Runs `work`, and then what it has added to the teardown. A store waits out any outage, so a lack of progress ends it. */
async function run<Result>(
  { onProgress }: BackupOptions,
  work: (teardown: Teardown, onProgress: OnProgress) => Promise<Result>,
): Promise<Result> {
  const teardown = new Teardown();
  try {
    return await new Promise((resolve, reject) => {
      const message = `The store has not answered for ${DEFAULT_UNAVAILABLE_MS / 1000} s. Check that NATS is up, and try again.`;
      const stall = env.after(DEFAULT_UNAVAILABLE_MS, () => reject(new ActorError('UNAVAILABLE', message)));
      teardown.add(() => stall.close());
      work(teardown, (progress) => (stall.refresh(), onProgress(progress))).then(resolve, reject);
    });
  } finally {
    await teardown.run();
  }
}

/** Saves the durable actors. A running cluster needs only its NATS for that, and no supervisor. */
export function backUpCluster(options: BackupOptions): Promise<BackupResult> {
  const { file, place, log } = options;
  return run(options, async (teardown, onProgress) => {
    if ('dataDir' in place) {
      if (!existsSync(join(place.dataDir, 'actors.mdb')))
        throw invalid(`"${place.dataDir}" is no dataDir: it has no file actors.mdb.`);
      return backUp(env, await openFolder(place.dataDir, teardown), file, onProgress);
    }
    const broker = await connectBroker(place.broker, { name: 'backup', log, wait: false });
    teardown.add(() => broker.close());
    return backUp(env, await openStream(broker, log, teardown), file, onProgress);
  });
}

function explainUnknownRequest(error: unknown): never {
  if (!isUnknownRequest(error)) throw error;
  const leader = `The leading supervisor is of ${describeVersion(FIRST_VERSION)}. Upgrade it.`;
  throw new ActorError(
    'UNAVAILABLE',
    `Restoring a backup needs protocol version 2 on every supervisor and worker. ${leader}`,
  );
}

async function restoreOverNats(
  backup: Backup,
  broker: Broker,
  options: RestoreOptions,
  teardown: Teardown,
): Promise<void> {
  const { log, shipActors, onProgress } = options;
  const { leader } = joinBroker(broker, {}, log, teardown).caller.dispatcher;
  const code = shipActors === undefined ? undefined : blobOf(await prepareCode(shipActors, {}, log));
  await requireSupervisor(broker);
  const store = await openStream(broker, log, teardown);
  await restoreRunning(
    env,
    backup,
    {
      store,
      code,
      enter: (record) => leader.request('restore', { record }, LEADERLESS_MS).catch(explainUnknownRequest),
      raiseFormat: () => leader.request('useLedger', { feature: 'Restoring this backup' }, LEADERLESS_MS),
      startAll: () => leader.request('finishRestore', undefined, LEADERLESS_MS),
    },
    onProgress,
  );
}

/** Checks the whole file, and then that the target is empty, before it writes anything. */
export async function restoreCluster(options: RestoreOptions): Promise<{ actors: number; takenAt: string }> {
  const { file, place, log } = options;
  const backup = await openBackup(file);
  await run(options, async (teardown, onProgress) => {
    teardown.add(() => backup.close());
    if ('dataDir' in place) return restoreClosed(env, backup, await openFolder(place.dataDir, teardown), onProgress);
    const broker = await connectBroker(place.broker, { name: 'restore', log, wait: false });
    return restoreOverNats(backup, broker, { ...options, onProgress }, teardown);
  });
  return { actors: backup.actors.length + backup.keyed.length, takenAt: new Date(backup.startedAt).toISOString() };
}
