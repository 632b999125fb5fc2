// The method that every case shares.
import { readdirSync, readFileSync } from 'node:fs';

const ROUNDS = 5;
const ROUND_MS = 600;

export const ACTORS = new URL('./actors.js', import.meta.url);
export const PROBE_ACTORS = new URL('./probe-actors.js', import.meta.url);
export const PIPELINE = 1000;

const rounded = (value) =>
  Number(value.toPrecision(Math.abs(value) >= 10_000 ? Math.floor(Math.log10(Math.abs(value))) + 1 : 4));

/** Prints one figure, as a line of JSON. `details` are more numbers, such as latencies. */
export function report(name, value, unit, details = {}) {
  const numbers = Object.entries(details).map(([key, each]) => [key, rounded(each)]);
  console.log(
    JSON.stringify({ peer: 'actorcluster', case: name, value: rounded(value), unit, ...Object.fromEntries(numbers) }),
  );
}

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values) => percentile(values, 0.5);

/** The milliseconds that `work` takes. */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Repeats `step` for one round, and gives the steps done in a second. */
export async function round(step) {
  const start = performance.now();
  let steps = 0;
  let elapsed;
  do {
    await step();
    steps++;
  } while ((elapsed = performance.now() - start) < ROUND_MS);
  return (steps / elapsed) * 1000;
}

/** The median steps a second of each of `steps`. Their rounds alternate, so that a busy moment hits all alike. */
export async function rates(steps) {
  for (const step of steps) await step();
  const results = steps.map(() => []);
  for (let n = 0; n < ROUNDS; n++) {
    for (const [index, step] of steps.entries()) results[index].push(await round(step));
  }
  return results.map(median);
}

/** A step that starts `call` so many times, then awaits them all. */
export function atOnce(count, call) {
  return count === 1 ? call : () => Promise.all(Array.from({ length: count }, call));
}

/** Reports the rate of `call`, and its latency from one more round, since reading the clock for each call costs time. */
export async function reportRate(name, call, { unit = 'calls/s', inFlight = 1, unitsPerCall = 1 } = {}) {
  const [steps] = await rates([atOnce(inFlight, call)]);
  const times = [];
  await round(atOnce(inFlight, async () => times.push(await timed(call))));
  report(name, steps * inFlight * unitsPerCall, unit, { p50Ms: median(times), p99Ms: percentile(times, 0.99) });
}

/** Creates counters, a hundred at a time. */
export async function createCounters(cluster, count, options) {
  const counters = [];
  const createHundred = atOnce(100, () => cluster.createActor('Counter', options));
  while (counters.length < count) counters.push(...(await createHundred()));
  return counters;
}

/** Calls until an answer comes. Only a call that a crash has cut may fail on the way. */
export async function firstGoodReply(counter) {
  for (;;) {
    try {
      return await counter.add(1);
    } catch (error) {
      if (error.code !== 'ACTOR_DIED') throw error;
    }
  }
}

/** The CPU time of all of a process's threads, in milliseconds. Linux only. */
export function cpuMs(pid) {
  const nanoseconds = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1e6;
}

/** A process's resident memory, in MiB. Linux only. */
export function residentMiB(pid) {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}
