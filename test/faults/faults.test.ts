// With FAULTS_SEED or FAULTS_COUNT, this makes one run of that seed and length instead of the usual ones.
import { expect, test } from 'vitest';
import { ROUND_LIMIT_MS, runFaults } from './run.ts';
import { planRound, planRounds, type PlannedRound } from './schedule.ts';
import { tally } from './tally.ts';

/** The rounds that once showed a bug. A change to the schedule changes them, so each bug has a test of its own too. */
const KEPT = [
  { seed: 2, rounds: [7], found: 'tells lost when their sender moved while a link was stalled' },
  { seed: 2, rounds: [10, 11], found: 'deleted records that came back after NATS was killed' },
];

/** Among dense faults a stale owner seldom gets as far as a write, so each worker also becomes one undisturbed. */
const STALE_OWNERS: PlannedRound[] = [3, 1, 5].map((pick) => ({
  harsh: true,
  faults: [{ kind: 'usurp-worker', atMs: 500, holdMs: 300, pick }],
}));

/** The faults that a short run may not draw: SIGTERM, SIGINT and SIGHUP to a tree, a pool cut off, and a full store. */
const RARE_FAULTS: PlannedRound[] = [
  {
    harsh: false,
    faults: [0, 17, 34].map((pick, n) => ({ kind: 'signal-worker-tree', atMs: 2000 * n, holdMs: 0, pick })),
  },
  { harsh: true, faults: [{ kind: 'cut-off-pool', atMs: 500, holdMs: 20_000, pick: 0 }] },
  {
    harsh: true,
    faults: [
      { kind: 'fill-store', atMs: 0, holdMs: 12_000, pick: 0 },
      ...[0, 1].map((pick) => ({ kind: 'kill-supervisor' as const, atMs: 8000, holdMs: 0, pick })),
    ],
  },
];

const { FAULTS_SEED, FAULTS_COUNT } = process.env;
const seed = wholeNumber('FAULTS_SEED', FAULTS_SEED ?? '1');
const count = wholeNumber('FAULTS_COUNT', FAULTS_COUNT ?? '100');

testRun(`the guarantees hold through ${count} faults of seed ${seed}`, seed, planRounds(seed, count));

if (FAULTS_SEED === undefined && FAULTS_COUNT === undefined) {
  testRun('they hold when replaced workers wake and write last', 1, STALE_OWNERS);
  testRun('they hold through signals to whole workers, a pool that is cut off, and a full store', 1, RARE_FAULTS);
  for (const { seed, rounds, found } of KEPT) {
    const plan = rounds.map((round) => planRound(seed, round));
    testRun(`they hold where seed ${seed} found ${found}`, seed, plan);
  }
}

function testRun(name: string, seed: number, plan: PlannedRound[]): void {
  test(name, { timeout: (plan.length + 2) * ROUND_LIMIT_MS }, async () => {
    const { history, violations, breakdown, folder } = await runFaults(seed, plan);
    const faults = history.rounds.flatMap((round) => round.faults);
    const results = history.calls.map(({ result }) => (result?.kind === 'failure' ? result.code : result?.kind));
    console.log(`${faults.length} faults: ${tally(faults.map(({ kind }) => kind))}`);
    console.log(`${results.length} calls: ${tally(results)}`);

    const found = { breakdown, rules: tally(violations.map(({ rule }) => rule)), first: violations.slice(0, 10) };
    expect(found, `The history and the logs are in ${folder}`).toEqual({ rules: '', first: [] });
    expect(faults.length).toBeGreaterThanOrEqual(plan.flatMap((round) => round.faults).length);
    // A cluster that did next to nothing would break no rule either.
    expect(history.runs.length).toBeGreaterThan(faults.length);
  });
}

function wholeNumber(name: string, text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`${name} is "${text}". It must be a whole number above 0.`);
  return Number(text);
}
