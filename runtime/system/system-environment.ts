import { randomBytes, randomUUID } from 'node:crypto';
import { setImmediate, setInterval, setTimeout } from 'node:timers';
import { detached } from './detached.ts';
import type { Environment, Timer } from './environment.ts';

const NEVER: Timer = { close() {}, refresh: () => NEVER, unref: () => NEVER };
const SETTLED = Promise.resolve();

/** One listener serves all, since Node warns of a leak at the eleventh. */
const exitCallbacks = new Set<() => void>();
const runExitCallbacks = (): void => exitCallbacks.forEach((callback) => callback());

const RANDOM_BATCH_BYTES = 1024;
let unusedRandom = Buffer.alloc(0);

/** Asking OpenSSL takes longer than making the bytes, and each start of an actor needs some. So it is asked for many. */
function randomHex(bytes: number): string {
  if (unusedRandom.length < bytes) unusedRandom = randomBytes(Math.max(bytes, RANDOM_BATCH_BYTES));
  const hex = unusedRandom.toString('hex', 0, bytes);
  unusedRandom = unusedRandom.subarray(bytes);
  return hex;
}

/** The real machine. Only the code that starts a role names it; the rest is given an `Environment`. */
export const systemEnvironment: Environment = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  after: (ms, callback) => (ms < 2 ** 31 ? detached(() => setTimeout(callback, Math.max(0, ms))) : NEVER),
  every: (ms, callback) => detached(() => setInterval(callback, ms)),
  nextTurn: (callback) => void detached(() => setImmediate(callback)),
  // A tick that a microtask asks for runs once there are no microtasks left.
  afterMicrotasks: (callback) => void SETTLED.then(() => process.nextTick(callback)),
  onExit(callback) {
    if (exitCallbacks.size === 0) process.on('exit', runExitCallbacks);
    exitCallbacks.add(callback);
    return () => {
      if (exitCallbacks.delete(callback) && exitCallbacks.size === 0) process.off('exit', runExitCallbacks);
    };
  },
  random: () => Math.random(),
  randomHex,
  uuid: () => randomUUID(),
};
