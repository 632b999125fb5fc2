// Puts a cluster together as `startLocal` does, from virtual processes and a store in memory.
import { debugSettings } from '../actor/debug-options.ts';
import type { ProgramValues } from '../start/program-values.ts';
import type { Caller } from '../client/calls/caller.ts';
import { deliverAndClose } from '../client/calls/delivery.ts';
import { createLog, type Log } from '../observe/logs/log.ts';
import { RpcEndpoint } from '../rpc/endpoint.ts';
import { embeddedLeader } from '../rpc/leader-client.ts';
import { shareStore } from '../rpc/remote-store.ts';
import { createClient, logLevelOf } from '../start/client.ts';
import type { Teardown } from '../start/teardown.ts';
import { memoryStore } from '../store/memory-store.ts';
import type { Store } from '../store/store.ts';
import { wakeOf } from '../store/wake-keys.ts';
import type { Leadership } from '../supervisor/leadership.ts';
import { Supervisor } from '../supervisor/supervisor.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { DEFAULT_DRAIN_MS } from '../system/timing.ts';
import { Deadline } from '../system/waiting.ts';
import { newAddress, newHost } from '../transport/address.ts';
import type { PoolSettings } from '../wire/pool-control.ts';
import { Agent } from '../worker/agent.ts';
import type { PoolSpec } from '../worker/pool-plan.ts';
import { HostLinks } from './host-links.ts';
import { TestClock } from './test-clock.ts';
import { TestPools } from './test-pools.ts';
import type { TestOptions } from './types.ts';
import { LOADED_MODULE } from './virtual-pool.ts';
import { VirtualProcess } from './virtual-process.ts';

/** Enough for the few actors of a test to have a pool each, so that a crash of one spares the others. */
const DEFAULT_POOLS = 4;

export interface TestParts {
  clock: TestClock;
  pools: TestPools;
  caller: Caller;
  lead: Leadership;
  store: Store;
  drainMs: number;
}

function poolSpecs({ pools = DEFAULT_POOLS, gpus = [] }: TestOptions): PoolSpec[] {
  const plain = typeof pools === 'number' ? Array.from({ length: pools }, () => ({ label: undefined })) : pools;
  return [...plain.map(({ label = 'cpu' }) => ({ label })), ...gpus.map((gpu) => ({ label: 'gpu', gpu }))];
}

function poolSettings(options: TestOptions, { dispatcher }: Caller, host: string): PoolSettings {
  return {
    reach: { embedded: dispatcher.self },
    secret: '',
    cache: { host, cacheBytes: 0, spillPaths: [], processes: 1 },
    debug: debugSettings(process.env.ACTORCLUSTER_DEBUG, options.debug),
    logLevel: logLevelOf(options),
    drainMs: options.drainMs ?? DEFAULT_DRAIN_MS,
    callTimeoutMs: options.callTimeoutMs,
    unavailableTimeoutMs: dispatcher.unavailableTimeoutMs,
    codeUpload: false,
    checkReadOnly: true,
    resolveFrom: [],
  };
}

function reportingWakes(store: Store, onWake: (atMs: number) => void): Store {
  return {
    ...store,
    async put(table, key, ...rest) {
      const revision = await store.put(table, key, ...rest);
      if (table === 'wakes') onWake(wakeOf(key).atMs);
      return revision;
    },
  };
}

export async function startParts(options: TestOptions, teardown: Teardown): Promise<TestParts> {
  const { actors } = options;
  const log = createLog(logLevelOf(options));
  const clock = new TestClock();
  teardown.add(() => clock.stop());
  const machine = { timeline: clock, clock: { rate: 1, wallStart: Date.now() }, randomness: systemEnvironment };
  const spawn = (): VirtualProcess => new VirtualProcess({ ...machine, pid: process.pid, log });
  const main = spawn();
  const { env } = main;
  const host = newHost(env);
  const address = newAddress(env, host);
  const links = new HostLinks();
  // The leader looks for due reminders once a second, and a test expects each at its very millisecond.
  const store = reportingWakes(memoryStore(), (atMs) => {
    clock.schedule(atMs - machine.clock.wallStart, () => void lead.waker.pollNow(), 'timer');
  });
  const rpc = new RpcEndpoint({ env, self: address, host: links.transportOf(main), log });
  teardown.add(() => rpc.close());
  shareStore(rpc, store);

  const quiet: Log = Object.create(log, { info: { value: log.debug.bind(log) } }) as Log;
  const supervisor = new Supervisor({ rpc, store, log: quiet, contact: undefined, lasting: true });
  teardown.add(() => supervisor.stop());
  const lead: Leadership = await supervisor.leadAlone();

  const caller = createClient({ rpc, store, findLeader: embeddedLeader(address) }, options, log);
  await (caller.values as ProgramValues).learn(() => Promise.resolve({ ...actors }));
  const { leader } = caller.dispatcher;
  teardown.add(() => leader.close());

  const pools = new TestPools({ main, address, links, actors, spawn });
  clock.activity = () =>
    pools.activations.reduce((sum, { epoch, callCount }) => sum + (epoch % 2 ** 30) + callCount, 0);
  const settings = poolSettings(options, caller, host);
  const agent = new Agent({
    ...{ name: 'local', group: 'default', revision: '', metrics: 'console', heapBytes: undefined },
    ...{ store, pools: poolSpecs(options), module: LOADED_MODULE, settings, rpc, leader, log },
    env: { ...env, memoryBytes: Number.MAX_SAFE_INTEGER, startPool: (_launch, onMessage) => pools.start(onMessage) },
  });
  teardown.add(() => {
    lead.closing = true;
    return agent.stop();
  });
  await agent.whenReady();
  teardown.add(() => deliverAndClose(caller, false, new Deadline(env, settings.drainMs)));
  return { clock, pools, caller, lead, store, drainMs: settings.drainMs };
}
