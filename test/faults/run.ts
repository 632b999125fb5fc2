// One fault run, from an empty folder to a checked history.
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry } from './actors.ts';
import { check, type Violation } from './checker.ts';
import { Fleet } from './fleet.ts';
import { now, type History, type Injected, type Round } from './history.ts';
import { Injector } from './injector.ts';
import type { PlannedRound } from './schedule.ts';
import { SET, Workload } from './workload.ts';

const WORKERS = 3;
const SUPERVISORS = 2;
const CLIENTS = 3;

/** A round that takes longer is stuck. */
export const ROUND_LIMIT_MS = 240_000;

export interface Outcome {
  history: History;
  violations: Violation[];
  /** What kept the run from its end, such as a process that died by itself. */
  breakdown: string | undefined;
  /** Where the history and the logs are kept, if anything is wrong. */
  folder: string;
}

export async function runFaults(seed: number, plan: PlannedRound[]): Promise<Outcome> {
  const folder = await mkdtemp(join(tmpdir(), `actorcluster-faults-${seed}-`));
  const journal = join(folder, 'journal.jsonl');
  await writeFile(journal, '');
  const [fleet, workload] = [new Fleet(), new Workload()];
  const rounds: Round[] = [];
  try {
    await fleet.start(WORKERS, SUPERVISORS);
    const uplinks = await Promise.all(Array.from({ length: CLIENTS }, (_, index) => fleet.uplink(`client${index}`)));
    const endpoints = uplinks.map(({ endpoint }) => endpoint);
    await workload.start(endpoints, journal, seed);
    let breakdown: string | undefined;
    try {
      for (const planned of plan) {
        await inTime(playRound(planned, rounds, fleet, workload));
        console.log(`Round ${rounds.length} of ${plan.length}: ${summaryOf(rounds.at(-1)!)}`);
      }
    } catch (error) {
      breakdown = `In round ${rounds.length}: ${(error as Error).message.slice(0, 300)}`;
    }
    const stored = await inTime(workload.readStored()).catch((error) => {
      breakdown ??= `At the end: ${error.message}`;
      return undefined;
    });
    const { calls, sightings, bank } = workload;
    const history = await readHistory(journal, {
      rounds,
      calls,
      sightings,
      bank,
      sets: [SET],
      runs: [],
      stored: stored ?? {},
    });
    // Without the stored states, durable actors would be held to the rules of plain ones.
    const violations = check(history).filter(({ rule }) => stored || rule === 'settles' || rule === 'prompt');
    if (breakdown || violations.length > 0) {
      console.log(`The history and the logs are in ${folder}`);
      await writeFile(
        join(folder, 'history.json'),
        JSON.stringify({ epoch: Date.now() - now(), violations, ...history }),
      );
      await writeFile(join(folder, 'processes.log'), fleet.cluster.logs());
    } else await rm(folder, { recursive: true });
    return { history, violations, breakdown, folder };
  } finally {
    await Promise.race([workload.close(), sleep(10_000, undefined, { ref: false })]);
    await fleet.stop();
  }
}

async function playRound(planned: PlannedRound, rounds: Round[], fleet: Fleet, workload: Workload): Promise<void> {
  const round: Round = { harsh: planned.harsh, start: now(), faults: [] };
  rounds.push(round);
  const injector = new Injector(fleet, workload);
  const load = new AbortController();
  const loading = workload.run(AbortSignal.any([load.signal, AbortSignal.timeout(ROUND_LIMIT_MS)]));
  const outcomes = await Promise.allSettled(planned.faults.map((fault) => injector.inject(fault, round)));
  load.abort();
  await loading;
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  await fleet.whole(() => workload.pools());
  await workload.settle();
  round.end = now();
  await workload.finishOrders();
}

function lengthOf({ start, end = start }: Injected): number {
  return end - start;
}

function summaryOf({ start, faults }: Round): string {
  const seconds = (ms: number) => `${Math.round(ms / 1000)} s`;
  const longest = faults.reduce((a, b) => (lengthOf(a) >= lengthOf(b) ? a : b));
  const length = seconds(lengthOf(longest));
  return `${faults.length} faults in ${seconds(now() - start)}; the longest, ${longest.kind} of ${longest.target}, took ${length}`;
}

async function readHistory(journal: string, history: History): Promise<History> {
  const entries: Entry[] = (await readFile(journal, 'utf8'))
    .split('\n')
    .flatMap((line) => (line ? [JSON.parse(line)] : []));
  return {
    ...history,
    runs: entries.flatMap((entry) => ('run' in entry ? [entry.run] : [])),
    calls: [...history.calls, ...entries.flatMap((entry) => ('call' in entry ? [entry.call] : []))],
  };
}

function inTime<T>(work: Promise<T>): Promise<T> {
  const late = sleep(ROUND_LIMIT_MS, undefined, { ref: false });
  return Promise.race([work, late.then(() => Promise.reject(new Error(`not over after ${ROUND_LIMIT_MS} ms`)))]);
}
