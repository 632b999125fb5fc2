// Runs one seed after another, in this thread or in several. Either way the results come in the order of the seeds.
import { on } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { simulate, type Outcome } from './run.ts';

/** What is kept of a run. */
export interface Summary extends Omit<Outcome, 'history'> {
  /** The kind of each fault. */
  faults: string[];
  calls: number;
}

export function summarize({ history, ...outcome }: Outcome): Summary {
  const faults = history.rounds.flatMap((round) => round.faults.map(({ kind }) => kind));
  return { ...outcome, faults, calls: history.calls.length };
}

/** Each thread runs this same bundle, and takes every nth seed. */
export async function* inThreads(from: number, threads: number): AsyncIterable<Summary> {
  const workers = Array.from(
    { length: threads },
    (_, index) => new Worker(new URL(import.meta.url), { workerData: { first: from + index, stride: threads } }),
  );
  const results = workers.map((worker) => on(worker, 'message'));
  try {
    for (;;) for (const result of results) yield (await result.next()).value[0];
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}

/** The work of one of those threads. */
export async function runThread(): Promise<never> {
  for (let seed = workerData.first; ; seed += workerData.stride)
    parentPort!.postMessage(summarize(await simulate(seed)));
}
