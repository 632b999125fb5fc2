// The entry point of a pool process: it gives a `PoolProgram` the real machine.
import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { LOADING } from '../actor/loading.ts';
import { openInspector } from '../code/debugger.ts';
import type { ReadBlob } from '../code/format.ts';
import { loadBundle } from '../code/load.ts';
import * as runtime from '../index.ts';
import { createLog, type Log, type LogLevel } from '../observe/logs/log.ts';
import { writeTo } from '../observe/logs/standard-streams.ts';
import { takeSnapshot } from '../observe/metrics/snapshot.ts';
import { pinToCore } from '../system/affinity.ts';
import { canMap } from '../system/mapping.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { cacheUsage, configureCache } from '../wire/cache.ts';
import { ControlChannel } from '../wire/control-channel.ts';
import { CurrentCallWriter } from '../wire/current-call-page.ts';
import { CONTROL_FD, CURRENT_CALL_FD, LOG_FD } from '../wire/pool-control.ts';
import type { FromPool, PoolConfig, ToPool } from '../wire/pool-control.ts';
import { collectIdleArraysWith } from '../wire/segments/mapped-array.ts';
import { keepCurrentCall } from './calls/running.ts';
import { handleUncaughtErrors } from './diagnostics/uncaught-errors.ts';
import { connectPool } from './process/connect.ts';
import { ignoreParentMessages, ignoreStopSignals } from './process/isolation.ts';
import { garbageCollector, heapShare, MemoryReclaimer } from './process/memory.ts';
import { PoolProgram } from './process/pool-program.ts';

ignoreStopSignals();
ignoreParentMessages();
LOADING.poolHasStarted = true;
// Writing makes the pipes blocking, so that what an actor prints just before a crash is not lost.
writeTo('stdout', '');
writeTo('stderr', '');

// Taken before user code can replace it.
const exit = process.exit.bind(process);
const collectGarbage = garbageCollector();

/** The write blocks, so that a record that is logged just before a crash is not lost. */
function writeRecord(line: string): void {
  const bytes = Buffer.from(line);
  try {
    for (let at = 0; at < bytes.length;) at += writeSync(LOG_FD, bytes, at);
  } catch {
    // The agent has ended, and this process is about to.
  }
}

async function warmUp(remote: boolean): Promise<void> {
  canMap();
  if (remote) await import('../transport/nats/broker.ts');
}

function setUp(config: PoolConfig): Log {
  const log = createLog(config.logLevel as LogLevel, { pool: config.pool.id }, writeRecord);
  handleUncaughtErrors(log, (error) => program.fail(error));
  if (config.core !== undefined) pinToCore(config.core);
  if (config.inspector) openInspector(config.inspector, config.pool.index);
  configureCache(config.cache);
  collectIdleArraysWith(collectGarbage);
  keepCurrentCall(new CurrentCallWriter(CURRENT_CALL_FD));
  return log;
}

async function loadModule(
  bundle: Uint8Array,
  { resolveFrom, cache }: PoolConfig,
  readBlob?: ReadBlob,
): Promise<Record<string, unknown>> {
  LOADING.modules++;
  try {
    return await loadBundle(bundle, { runtime, resolveFrom, readBlob, spillPaths: cache.spillPaths });
  } finally {
    LOADING.modules--;
  }
}

const reclaimer = new MemoryReclaimer({
  env: systemEnvironment,
  collectGarbage,
  loopTimes: () => performance.eventLoopUtilization(),
});
let exitCode = 0;
const socket = new Socket({ fd: CONTROL_FD }).on('close', () => exit(exitCode));
const channel = new ControlChannel<FromPool, ToPool>(socket, (message) => program.receive(message));
const program: PoolProgram = new PoolProgram({
  env: systemEnvironment,
  send: (message) => channel.send(message),
  exit(code) {
    exitCode = code;
    if (socket.writableLength === 0) exit(code);
    socket.end(() => exit(code));
  },
  warmUp,
  setUp,
  loadModule,
  connect: connectPool,
  snapshot: (gauges) => takeSnapshot({ ...gauges, ...cacheUsage() }),
  reclaimMemory: (released) => reclaimer.check(released),
  heapShare,
});
