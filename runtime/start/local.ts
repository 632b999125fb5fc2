import { fileURLToPath } from 'node:url';
import type { Cluster } from '../actor/cluster.ts';
import { debugSettings } from '../actor/debug-options.ts';
import { checkOptions } from '../actor/option-checks.ts';
import type { Caller } from '../client/calls/caller.ts';
import { createCluster } from '../client/api/cluster.ts';
import { deliverAndClose } from '../client/calls/delivery.ts';
import { RpcEndpoint } from '../rpc/endpoint.ts';
import { embeddedLeader } from '../rpc/leader-client.ts';
import { shareStore, type SharedStore } from '../rpc/remote-store.ts';
import { bundleActors, bundlePreloads } from '../code/bundle.ts';
import { createLog, type Log } from '../observe/logs/log.ts';
import { memoryStore } from '../store/memory-store.ts';
import type { Store } from '../store/store.ts';
import type { Leadership } from '../supervisor/leadership.ts';
import { checkStoreFormat } from '../supervisor/election/store-format.ts';
import { Supervisor } from '../supervisor/supervisor.ts';
import { usableCpus } from '../system/cpus.ts';
import { canMap } from '../system/mapping.ts';
import { printable } from '../system/printable.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { DEFAULT_DRAIN_MS } from '../system/timing.ts';
import { Deadline } from '../system/waiting.ts';
import { newAddress, newHost } from '../transport/address.ts';
import { hostTransport } from '../transport/host/transport.ts';
import { Agent } from '../worker/agent.ts';
import type { WorkerEnvironment } from '../worker/environment.ts';
import { planPools } from '../worker/pool-plan.ts';
import { createClient, learnErrorClasses, logLevelOf } from './client.ts';
import { LOCAL_WORKER } from './early-pools.ts';
import { LOCAL_RULES, type LocalOptions, type MetricsOptions } from './options.ts';
import { OBSERVE_MS, observeSelf } from './own-metrics.ts';
import { prepareHost } from './pool-settings.ts';
import { webSource } from './source.ts';
import { Teardown } from './teardown.ts';

const METRICS_PORT = 15_031;

async function openStore(dataDir: string | URL | undefined, teardown: Teardown): Promise<Store> {
  if (dataDir === undefined) return memoryStore();
  const path = typeof dataDir === 'string' && !dataDir.startsWith('file:') ? dataDir : fileURLToPath(dataDir);
  const store = await (await import('../store/lmdb-store.ts')).openLmdbStore(path);
  teardown.add(() => store.close());
  await checkStoreFormat(store, `The dataDir ${path}`);
  return store;
}

function backendOf({ backend, port }: MetricsOptions = {}): NonNullable<MetricsOptions['backend']> {
  return backend ?? (port === undefined ? 'console' : 'prometheus');
}

interface Parts {
  agent: Agent;
  lead: Leadership;
  caller: Caller;
  store: Store;
  log: Log;
}

/** Returns the dashboard's URL. */
async function servePorts(
  { metrics, web }: LocalOptions,
  { agent, lead, caller, store, log }: Parts,
  teardown: Teardown,
): Promise<string | undefined> {
  const observe = (): void => observeSelf(agent.metrics, caller.dispatcher.rpc);
  const observer = caller.env.every(OBSERVE_MS, observe).unref();
  teardown.add(() => {
    observer.close();
    observe();
  });
  if (backendOf(metrics) !== 'console' || metrics?.port !== undefined) {
    const render = async (): Promise<string> => (await agent.metrics.render()) + (await lead.metrics.render());
    const { serveProbes } = await import('../web/probes.ts');
    const probes = await serveProbes({
      port: metrics?.port ?? METRICS_PORT,
      host: '127.0.0.1',
      ready: () => agent.ready,
      metrics: render,
    });
    teardown.add(() => probes.close());
    if (!metrics?.port) log.info({ port: probes.port }, `Metrics are at http://127.0.0.1:${probes.port}/metrics`);
  }
  if (!web) return undefined;
  const server = await (await import('../web/server.ts')).serveWeb(webSource(caller, store), { ...web, log });
  teardown.add(() => server.close());
  return server.url;
}

/** A cluster with no broker: this process is its client, its supervisor and its one worker's agent. */
export async function startLocalCluster(options: LocalOptions, workerEnv: WorkerEnvironment): Promise<Cluster> {
  checkOptions(options, LOCAL_RULES, 'startLocal', ['actors']);
  const { actors, drainMs = DEFAULT_DRAIN_MS, callTimeoutMs } = options;
  const logLevel = logLevelOf(options);
  const log = createLog(logLevel);
  const debug = debugSettings(process.env.ACTORCLUSTER_DEBUG, options.debug);
  const pools = planPools(options.pools ?? usableCpus(), options.gpus ?? []);
  const env = systemEnvironment;
  const host = newHost(env);
  const shared = prepareHost(host, pools.length + 1, { ...options, log });
  const teardown = new Teardown();

  return teardown.guard(async () => {
    const store = await openStore(options.dataDir, teardown);
    const self = newAddress(env, host);
    const rpc = new RpcEndpoint({
      env,
      self,
      host: hostTransport({ secret: shared.secret, log, awaitsDisk: () => sharedStore.expectsPut }),
      log,
    });
    teardown.add(() => rpc.close());
    const sharedStore: SharedStore = shareStore(rpc, store);
    // The supervisor logs each worker that joins or leaves. With one built-in worker, that is only of use for debugging.
    const quiet: Log = Object.create(log, { info: { value: log.debug.bind(log) } }) as Log;
    const supervisor = new Supervisor({
      rpc,
      store,
      log: quiet,
      contact: undefined,
      rebalance: options.rebalance,
      lasting: options.dataDir !== undefined,
    });
    teardown.add(() => supervisor.stop());
    const lead = await supervisor.leadAlone();

    const caller = createClient({ rpc, store, findLeader: embeddedLeader(self) }, options, log);
    const { leader, unavailableTimeoutMs } = caller.dispatcher;
    teardown.add(() => leader.close());
    const preload = await bundlePreloads(options.preload);
    const module = bundleActors(actors, { purpose: 'local' }).then(({ bytes, warnings }) => {
      for (const warning of warnings) log.warn({}, printable(warning));
      return bytes;
    });
    const settings = {
      ...shared,
      preload,
      reach: { embedded: self },
      codeUpload: true,
      debug,
      logLevel,
      drainMs,
      callTimeoutMs,
      unavailableTimeoutMs,
    };
    const agent = new Agent({
      ...{
        name: LOCAL_WORKER,
        group: 'default',
        revision: '',
        metrics: backendOf(options.metrics),
        heapBytes: undefined,
      },
      ...{ env: workerEnv, store, pools, module, settings, rpc, leader, log },
    });
    teardown.add(() => {
      lead.closing = true;
      return agent.stop();
    });
    // The first link to a pool needs the C library, which takes a while to load. The pools are still starting now.
    await Promise.all([module.then(canMap), agent.whenReady()]);
    await learnErrorClasses(caller, actors, log);
    const webEndpoint = await servePorts(options, { agent, lead, caller, store, log }, teardown);
    teardown.add(() => deliverAndClose(caller, false, new Deadline(env, drainMs)));
    return createCluster({ caller, store, code: undefined, drainMs }, () => teardown.run(), webEndpoint);
  });
}
