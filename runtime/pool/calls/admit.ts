import type { IncomingCall } from './incoming-call.ts';

/** Counts a new call until it is answered. */
export function admit(call: IncomingCall, now: number): void {
  const { pool, usage } = call.activation;
  call.arrivedAt = usage.lastCallAt = now;
  pool.load.add(call.args);
  usage.pending++;
}
