import type { Log } from '../runtime/observe/logs/log.ts';
import { EXIT, exit } from './exit.ts';

/** A role that runs until it is told to stop. */
export interface Service {
  /** Rejects on a fault that waiting cannot mend. */
  started: Promise<void>;
  stop(): Promise<void>;
}

/** Under `npx`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const SAME_KEYPRESS_MS = 500;

/** Runs a service until SIGTERM or SIGINT, stops it in order, and exits. */
export async function runService(log: Log, start: () => Promise<Service>): Promise<never> {
  const signalled = stopSignal();
  const service = await start();
  const signal = await Promise.race([signalled, service.started.then(() => signalled)]);
  log.info({ signal }, signal === 'SIGINT' ? 'Stopping. Press Ctrl-C again to exit at once' : 'Stopping');
  await service.stop();
  log.info({}, 'Stopped');
  return exit(EXIT.done);
}

function stopSignal(): Promise<NodeJS.Signals> {
  let interruptedAt: number | undefined;
  return new Promise((resolve) => {
    process.on('SIGTERM', resolve);
    process.on('SIGINT', (signal) => {
      interruptedAt ??= performance.now();
      if (performance.now() - interruptedAt > SAME_KEYPRESS_MS) process.exit(EXIT.interrupted);
      resolve(signal);
    });
  });
}
