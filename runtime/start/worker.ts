import { hostname } from 'node:os';
import { debugSettings } from '../actor/debug-options.ts';
import { checkValue, invalid, listOf, text } from '../actor/option-checks.ts';
import { parseSize } from '../actor/sizes.ts';
import { DEFAULT_DRAIN_MS, DEFAULT_UNAVAILABLE_MS } from '../client/cluster-connection.ts';
import { bundleActors } from '../code/bundle.ts';
import type { Log, LogLevel } from '../observe/logs/log.ts';
import type { MetricsBackend } from '../observe/metrics/worker-metrics.ts';
import { allowedCores } from '../system/affinity.ts';
import { usableCpus } from '../system/cpus.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { newHost } from '../transport/address.ts';
import { connectBroker, type BrokerOptions } from '../transport/nats/broker.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { Agent } from '../worker/agent.ts';
import { planPools, spareHeapBytes } from '../worker/pool-plan.ts';
import { systemWorkerEnvironment } from '../worker/spawn-pool.ts';
import { deviceId } from './options.ts';
import { prepareHost } from './pool-settings.ts';
import { joinBroker } from './remote.ts';
import { Service } from './service.ts';

export interface WorkerOptions {
  broker: BrokerOptions;
  log: Log;
  logLevel: LogLevel;
  name?: string | undefined;
  group?: string | undefined;
  revision?: string | undefined;
  pools?: number | undefined;
  gpus?: string[] | undefined;
  actors?: string | undefined;
  pinCores?: boolean | undefined;
  cacheMemory?: string | number | undefined;
  /** What the pools' heaps share. */
  heapMemory?: string | number | undefined;
  spillPaths?: string[] | undefined;
  drainMs?: number | undefined;
  codeUpload?: boolean | undefined;
  metrics?: MetricsBackend | undefined;
  /** JSON, as in `ACTORCLUSTER_DEBUG`. */
  debug?: string | undefined;
}

export interface WorkerService {
  /** Rejects on a fault that no waiting can mend, such as a broken actors module. */
  started: Promise<void>;
  ready(): boolean;
  metrics(): Promise<string>;
  /** Moves the actors away, and stops. */
  drain(): Promise<void>;
  /** Stops at once, with nothing saved. */
  discard(): Promise<void>;
}

function settingsOf(options: WorkerOptions, host: string, pools: number): PoolSettings {
  return {
    ...prepareHost(host, pools, options),
    reach: { broker: options.broker },
    debug: debugSettings(options.debug),
    logLevel: options.logLevel,
    drainMs: options.drainMs ?? DEFAULT_DRAIN_MS,
    callTimeoutMs: undefined,
    unavailableTimeoutMs: DEFAULT_UNAVAILABLE_MS,
    codeUpload: options.codeUpload ?? true,
  };
}

export function startWorker(options: WorkerOptions): WorkerService {
  const { log, actors, heapMemory, gpus = [], group = 'default', revision = '', metrics = 'console' } = options;
  const name = options.name ?? `${hostname()}-${process.pid}`;
  checkValue(name, text, '--name');
  checkValue(gpus, listOf(deviceId), '--gpus');
  const pools = planPools(options.pools ?? usableCpus(), gpus, options.pinCores ? allowedCores() : undefined);
  if (pools.length === 0) throw invalid('A worker needs a pool: give --pools above 0, or --gpus.');
  const host = newHost(systemEnvironment);
  const settings = settingsOf(options, host, pools.length);
  const heaps =
    heapMemory === undefined
      ? spareHeapBytes(settings.cache.cacheBytes, pools.length)
      : parseSize(heapMemory, '--heap-memory');
  let agent: Agent | undefined;
  let drain: (() => Promise<void> | undefined) | undefined;

  const service = new Service(async (teardown, signal) => {
    const bundle = actors === undefined ? undefined : await bundleActors(actors, { purpose: 'local' });
    const broker = await connectBroker(options.broker, { name: `worker ${name}`, log, wait: true, signal });
    const { caller, reach } = joinBroker(broker, {}, log, teardown, host);
    const { rpc, leader } = caller.dispatcher;
    signal.throwIfAborted();
    const module = Promise.resolve(bundle?.bytes);
    const heapBytes = heaps === undefined ? undefined : heaps / pools.length;
    agent = new Agent({
      env: systemWorkerEnvironment,
      store: reach.store,
      name,
      group,
      revision,
      pools,
      module,
      heapBytes,
      settings,
      metrics,
      rpc,
      leader,
      log,
    });
    drain = () => agent?.drain(reach.store);
    teardown.add(() => agent?.discard());
    await agent.whenReady();
    if (agent.ready) log.info({ worker: name, group, pools: pools.length }, `Worker ${name} is ready`);
  });

  return {
    started: service.started,
    ready: () => agent?.ready ?? false,
    metrics: async () => agent?.metrics.render() ?? '',
    async drain() {
      await drain?.();
      await service.stop();
    },
    discard: () => service.stop(),
  };
}
