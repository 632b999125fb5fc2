import type { Log } from '../observe/log.ts';
import { runningCall } from './running.ts';

/** Logs what nobody caught, with the actor whose code it came from. The pool goes on: its actors have done nothing. */
export function logStrays(log: Log): void {
  const report = (what: string) => (err: unknown) => {
    const call = runningCall();
    const from = call ? `actor "${call.instance.id}" (${call.method.label})` : 'no actor';
    log.error({ actor: call?.instance.id, method: call?.method.name, err }, `${what} from ${from}`);
  };
  process.on('uncaughtException', report('Uncaught exception'));
  process.on('unhandledRejection', report('Unhandled rejection'));
}
