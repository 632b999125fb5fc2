import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../runtime/observe/logs/log.ts';
import { STOP_SIGNALS } from '../runtime/system/stop-signals.ts';
import { EXIT, exit } from './exit.ts';

/** A role that runs until it is told to stop. */
export interface Service {
  /** Rejects on a fault that waiting cannot mend. */
  started: Promise<void>;
  /** May give the exit code. Default: 0. */
  stop(): Promise<number | void>;
}

/** Under `npx`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const SAME_KEYPRESS_MS = 500;

/** A signal to all of a service's processes can end a helper, such as esbuild's, a moment before it arrives here. */
const SAME_SIGNAL_MS = 100;

/** Runs a service until SIGTERM, SIGINT or SIGHUP, stops it in order, and exits. */
export async function runService(log: Log, start: () => Promise<Service>): Promise<never> {
  const signalled = stopSignal();
  const service = await start();
  const failed = service.started.catch(async (error: unknown) => {
    await sleep(SAME_SIGNAL_MS);
    throw error;
  });
  const signal = await Promise.race([signalled, failed.then(() => signalled)]);
  log.info({ signal }, signal === 'SIGINT' ? 'Stopping. Press Ctrl-C again to exit at once' : 'Stopping');
  const code = await service.stop();
  log.info({}, 'Stopped');
  return exit(typeof code === 'number' ? code : EXIT.done);
}

function stopSignal(): Promise<NodeJS.Signals> {
  let interruptedAt: number | undefined;
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
    process.on('SIGINT', () => {
      interruptedAt ??= performance.now();
      if (performance.now() - interruptedAt > SAME_KEYPRESS_MS) process.exit(EXIT.interrupted);
    });
  });
}
