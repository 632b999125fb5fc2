// The program of a pool process. Its agent starts it, and talks to it over the channel of the child process.
import { ActorError, messageOf } from '../actor/errors.ts';
import * as runtime from '../index.ts';
import { createLog, type LogLevel } from '../observe/logs/log.ts';
import { takeSnapshot } from '../observe/metrics/snapshot.ts';
import { writeTo } from '../observe/logs/standard-streams.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { cacheUsage } from '../wire/cache.ts';
import { CurrentCallWriter } from '../wire/current-call-page.ts';
import { CURRENT_CALL_FD, type FromPool, type PoolConfig, type ToPool } from '../wire/pool-control.ts';
import { boot } from './boot.ts';
import type { PoolRuntime } from './pool-runtime.ts';
import { quiesceAll, retire } from './retire.ts';
import { keepCurrentCall } from './calls/running.ts';
import { logUncaughtErrors } from './diagnostics/uncaught-errors.ts';

const SNAPSHOT_MS = 900;

// Taken before user code can replace them, or mistake the pool for a process of its own making.
const exit = process.exit.bind(process);
const channel = process.send?.bind(process);
let host: PoolRuntime | undefined;
let observedAt = -Infinity;

function send(message: FromPool, then: () => void = () => {}): void {
  channel?.(message, undefined, undefined, then);
}

function observe(running: PoolRuntime, always: boolean): void {
  const mailboxDepth = running.inspect();
  if (!always && running.env.now() - observedAt < SNAPSHOT_MS) return;
  observedAt = running.env.now();
  const { traffic } = running.dispatcher.rpc.network;
  send({
    type: 'observed',
    snapshot: takeSnapshot({ actors: running.activations.size, mailboxDepth, traffic, ...cacheUsage() }),
  });
}

async function configure(config: PoolConfig): Promise<void> {
  const log = createLog(config.logLevel as LogLevel, { pool: config.pool.id });
  logUncaughtErrors(log);
  try {
    host = await boot(systemEnvironment, config, runtime, log, send);
    keepCurrentCall(new CurrentCallWriter(CURRENT_CALL_FD));
    send({ type: 'ready' });
    observe(host, true);
  } catch (error) {
    const code = error instanceof ActorError ? error.code : 'UNAVAILABLE';
    send({ type: 'broken', code, message: messageOf(error) }, () => exit(1));
  }
}

async function obey(message: ToPool): Promise<void> {
  if (message.type === 'configure') return configure(message.config);
  if (message.type === 'ping') {
    if (host) observe(host, false);
    return send({ type: 'pong' });
  }
  if (!host) return exit(0);
  if (message.type === 'quiesce') {
    await quiesceAll(host, message.callsMs);
    return send({ type: 'quiet' });
  }
  const unheard = await retire(host, message.reason, message);
  observe(host, true);
  await host.dispatcher.rpc.close();
  send({ type: 'retired', unheard }, () => exit(0));
}

// Writing makes the pipes blocking, so that what an actor prints just before a crash is not lost.
writeTo('stdout', '');
writeTo('stderr', '');
process.on('message', (message: ToPool) => void obey(message));
process.on('disconnect', () => exit(0));
