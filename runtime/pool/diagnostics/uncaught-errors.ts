import type { Log } from '../../observe/logs/log.ts';
import { runningCall } from '../calls/running.ts';

/** Logs what nobody caught, with the actor whose code it came from. The pool goes on: its actors have done nothing. */
export function logUncaughtErrors(log: Log): void {
  const report = (what: string) => (err: unknown) => {
    const call = runningCall();
    const from = call ? `actor "${call.activation.id}" (${call.method.label})` : 'no actor';
    log.error({ actor: call?.activation.id, method: call?.method.name, err }, `${what} from ${from}`);
  };
  process.on('uncaughtException', report('Uncaught exception'));
  process.on('unhandledRejection', report('Unhandled rejection'));
}
