// Keeps what user code and its libraries do with `process` from harming the pool.
import { STOP_SIGNALS } from '../../system/stop-signals.ts';

/**
 * A stop signal to all of a worker's processes means "drain", and the agent leads that. So the pool ignores it, and
 * also keeps it from libraries, many of which exit on it. Node passes a signal to whichever function is `process.emit`
 * when the signal gets its first listener. Were that to change, the signal would still be ignored here.
 */
export function ignoreStopSignals(): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with `process` as `this`
  const { emit } = process;
  const filtered = (event: NodeJS.Signals, ...args: unknown[]): unknown =>
    STOP_SIGNALS.includes(event) || Reflect.apply(emit, process, [event, ...args]);
  Object.assign(process, { emit: filtered });
  for (const signal of STOP_SIGNALS) process.on(signal, () => {});
  Object.assign(process, { emit });
}

/** Some libraries report to a parent process, such as a process manager. Here their messages go nowhere. */
export function ignoreParentMessages(): void {
  process.send = (...args: unknown[]): boolean => {
    const callback = args.slice(1).find((arg) => typeof arg === 'function');
    if (callback) process.nextTick(callback, null);
    return true;
  };
  process.disconnect = (): void => {};
}
