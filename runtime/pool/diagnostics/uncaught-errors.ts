import type { Log } from '../../observe/logs/log.ts';
import { runningCall } from '../calls/running.ts';

/** The folder of the runtime's built files, as stacks name it. */
const RUNTIME_FOLDER = new URL('.', import.meta.url).href;

/** What the language throws, and what the runtime throws at itself. Its errors for users are of other classes. */
const FAULT_CLASSES = new Set<unknown>([Error, TypeError, RangeError, ReferenceError, SyntaxError]);

/**
 * Whether only the runtime's code, and Node's, was on the stack when the error was made. A doubt counts as no, since
 * ending a pool for a user's error would cost its other actors their state.
 */
export function isRuntimeFault(error: unknown, runtimeFolder = RUNTIME_FOLDER): boolean {
  if (!(error instanceof Error) || !FAULT_CLASSES.has(error.constructor) || typeof error.stack !== 'string')
    return false;
  // A method that returns the promise of a failing system call leaves no frame of its own in that error.
  if ('syscall' in error) return false;
  const frames = error.stack.split('\n').filter((line) => /^ +at /.test(line));
  const outsideNode = frames.filter((frame) => !/[ (]node:|\((<anonymous>|index \d+)\)$/.test(frame));
  // A stack that has been cut short may have had a user's frame further down.
  const whole = frames.length < Error.stackTraceLimit || /[ (]node:/.test(frames.at(-1) ?? '');
  return whole && outsideNode.length > 0 && outsideNode.every((frame) => frame.includes(runtimeFolder));
}

/**
 * Logs an error that user code has left uncaught, with the actor that it came from. The pool goes on, since its other
 * actors have done nothing wrong. An error of the runtime itself goes to `onFault`.
 */
export function handleUncaughtErrors(log: Log, onFault: (error: unknown) => void): void {
  const report = (what: string) => (err: unknown) => {
    try {
      const call = runningCall();
      if (!call && isRuntimeFault(err)) return onFault(err);
      const from = call ? `actor "${call.activation.id}" (${call.method.label})` : 'no actor';
      log.error({ actor: call?.activation.id, method: call?.method.name, err }, `${what} from ${from}`);
    } catch {
      // A throw from this listener would end the process.
      log.error({}, `${what}, whose value throws when it is read`);
    }
  };
  process.on('uncaughtException', report('Uncaught exception'));
  process.on('unhandledRejection', report('Unhandled rejection'));
}
