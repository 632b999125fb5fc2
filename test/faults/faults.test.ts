// FAULTS_SEED and FAULTS_COUNT choose another run, or a longer one.
import { expect, test } from 'vitest';
import { ROUND_LIMIT_MS, runFaults } from './run.ts';
import { planRounds } from './schedule.ts';

const { FAULTS_SEED, FAULTS_COUNT } = process.env;

const runs = [
  { seed: wholeNumber('FAULTS_SEED', FAULTS_SEED ?? '1'), count: wholeNumber('FAULTS_COUNT', FAULTS_COUNT ?? '150') },
];

function wholeNumber(name: string, text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`${name} is "${text}". It must be a whole number above 0.`);
  return Number(text);
}

for (const { seed, count } of runs) {
  const plan = planRounds(seed, count);
  test(
    `the guarantees hold through ${count} faults of seed ${seed}`,
    { timeout: (plan.length + 2) * ROUND_LIMIT_MS },
    async () => {
      const { history, violations, breakdown, folder } = await runFaults(seed, plan);
      const faults = history.rounds.flatMap((round) => round.faults);
      const results = history.calls.map(({ result }) => (result?.kind === 'failure' ? result.code : result?.kind));
      console.log(
        { seed, faults: faults.length, ...tally(faults.map(({ kind }) => kind)) },
        { runs: history.runs.length, ...tally(results) },
      );

      const rules = tally(violations.map(({ rule }) => rule));
      expect({ breakdown, rules, first: violations.slice(0, 10) }, `See ${folder}`).toEqual({ rules: {}, first: [] });
      expect(faults.length).toBeGreaterThanOrEqual(count);
      // A cluster that did next to nothing would break no rule either.
      expect(history.runs.length).toBeGreaterThan(count);
    },
  );
}

function tally(words: (string | undefined)[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const word of words.map(String).sort()) counts[word] = (counts[word] ?? 0) + 1;
  return counts;
}
