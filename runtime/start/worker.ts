import { hostname } from 'node:os';
import { debugSettings } from '../actor/debug-options.ts';
import { checkValue, listOf, text } from '../actor/option-checks.ts';
import { bundleActors, bundlePreloads } from '../code/bundle.ts';
import type { Log, LogLevel } from '../observe/logs/log.ts';
import type { MetricsBackend } from '../observe/metrics/worker-metrics.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { DEFAULT_DRAIN_MS, DEFAULT_UNAVAILABLE_MS } from '../system/timing.ts';
import { newHost } from '../transport/address.ts';
import { hostTransport } from '../transport/host/transport.ts';
import { connectBroker, type BrokerOptions } from '../transport/nats/broker.ts';
import { objectToIncompatible } from '../transport/nats/versions/workers.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { Agent, type DrainResult } from '../worker/agent.ts';
import { systemWorkerEnvironment } from '../worker/spawn-pool.ts';
import { deviceId } from './options.ts';
import { prepareHost } from './pool-settings.ts';
import { joinBroker } from './remote.ts';
import { Service } from './service.ts';
import { planWorkerPools } from './worker-pools.ts';

export interface WorkerOptions {
  /** Where NATS is, and the cluster's name. The worker waits for as long as NATS is away. */
  broker: BrokerOptions;
  /** The agent's log. What the pools log or print goes to this process's standard streams instead. */
  log: Log;
  /** The lowest level that the pools log. What actors print is passed on at any level. */
  logLevel: LogLevel;
  /** Unique in the cluster: while another worker has it, this one waits. Default: `HOSTNAME-PID`. */
  name?: string | undefined;
  /** The group that an actor's placement can ask for. Default: `default`. */
  group?: string | undefined;
  /** The version of this deployment. Moves prefer workers of the newest, so a roll moves an actor once. Default: none. */
  revision?: string | undefined;
  /** How many pools labelled `cpu` to start, each a process. Default: one for each usable CPU. */
  pools?: number | undefined;
  /** Device ids. Each gets one more pool, labelled `gpu`, that sees only its device. Default: none. */
  gpus?: string[] | undefined;
  /** The path of the worker's own actors module. Default: none, so that only shipped code runs. */
  actors?: string | undefined;
  /** Files or packages that each pool loads before any actors module. Default: none. */
  preload?: string[] | undefined;
  /** Whether to pin each pool to a core. A worker that shares its cores warns, and does not pin. Default: false. */
  pinCores?: boolean | undefined;
  /** Shared memory for large values: bytes, a size such as `2Gi`, or a share of `/dev/shm`. Default: `40%`. */
  cacheMemory?: string | number | undefined;
  /**
   * What the pools' heaps share equally: bytes, or a size. A pool that exceeds its part crashes alone. Default: what a
   * container's limit leaves; with no limit, Node chooses.
   */
  heapMemory?: string | number | undefined;
  /** Folders for large values that do not fit `cacheMemory`, tried in order. Default: the temporary folder. */
  spillPaths?: string[] | undefined;
  /** Milliseconds from the start of a drain to its end. State that is not saved by then is lost. Default: 120,000. */
  drainMs?: number | undefined;
  /** Whether to run code that clients ship. Without that, actors of such code go to other workers. Default: true. */
  codeUpload?: boolean | undefined;
  /** Where the values of metrics are served. Default: `console`, which only logs them. */
  metrics?: MetricsBackend | undefined;
  /** The slow-call and deadlock settings, as JSON, as in `ACTORCLUSTER_DEBUG`. Default: those of `DebugOptions`. */
  debug?: string | undefined;
}

export interface WorkerService {
  /** Rejects on a fault that no waiting can mend, such as a broken actors module. */
  started: Promise<void>;
  ready(): boolean;
  metrics(): Promise<string>;
  /** Moves the actors away, and stops. */
  drain(): Promise<DrainResult>;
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
  const { log, actors, gpus = [], group = 'default', revision = '', metrics = 'console' } = options;
  const name = options.name ?? `${hostname()}-${process.pid}`;
  checkValue(name, text, '--name');
  checkValue(gpus, listOf(deviceId), '--gpus');
  const { pools, heapBytes } = planWorkerPools(options);
  const host = newHost(systemEnvironment);
  const settings = settingsOf(options, host, pools.length);
  let agent: Agent | undefined;

  const service = new Service(async (teardown, signal) => {
    const bundle = actors === undefined ? undefined : await bundleActors(actors, { purpose: 'local' });
    settings.preload = await bundlePreloads(options.preload);
    const broker = await connectBroker(options.broker, { name: `worker ${name}`, log, wait: true, signal });
    const transport = hostTransport({ secret: settings.secret, log });
    const { caller, reach } = joinBroker(broker, {}, log, teardown, { host, transport });
    const { rpc, leader } = caller.dispatcher;
    signal.throwIfAborted();
    const module = Promise.resolve(bundle?.bytes);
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
    teardown.add(objectToIncompatible(broker, name, () => agent?.accepted ?? false, log));
    teardown.add(() => agent?.discard());
    await agent.whenReady();
    if (agent.ready) log.info({ worker: name, group, pools: pools.length }, `Worker ${name} is ready`);
  });

  return {
    started: service.started,
    ready: () => agent?.ready ?? false,
    metrics: async () => agent?.metrics.render() ?? '',
    async drain() {
      const result = (await agent?.drain()) ?? { lost: [] };
      await service.stop();
      return result;
    },
    discard: () => service.stop(),
  };
}
