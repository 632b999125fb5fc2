// Finds the cases. Each file in cases/ may export:
//
//   default  an object of cases by name, each of which runs in a process of its own
//   SERIES   lists of cases that share a process: `{ names, run(chosenNames) }`
//   TARGETS  more rows for the table of targets.js
//   SLOW     the names of cases that run only when they are asked for
import { readdirSync } from 'node:fs';
import { TARGETS } from './targets.js';

const FOLDER = new URL('./cases/', import.meta.url);
const fileNames = readdirSync(FOLDER).filter((name) => name.endsWith('.js'));
const files = await Promise.all(fileNames.sort().map((name) => import(new URL(name, FOLDER))));

const seriesOf = ({ SERIES = [], default: lone = {} }) => [
  ...SERIES,
  ...Object.entries(lone).map(([name, run]) => ({ names: [name], run })),
];

export const CASES = files.flatMap(seriesOf).flatMap(({ names }) => names);
export const SLOW_CASES = files.flatMap(({ SLOW = [] }) => SLOW);
export const ALL_TARGETS = [...TARGETS, ...files.flatMap((file) => file.TARGETS ?? [])];

/** The series that hold these cases, each cut down to them, with the peers that they are compared with. */
export function choose(chosen) {
  return files.flatMap((file) =>
    seriesOf(file).flatMap(({ names: all, run }) => {
      const names = all.filter((name) => chosen.includes(name));
      // A case may report figures under other names than its own.
      const targets = [
        ...ALL_TARGETS.filter((target) => names.includes(target.case)),
        ...(file.TARGETS ?? []).filter((target) => !CASES.includes(target.case)),
      ];
      return names.length > 0 ? [{ names, run, peers: [...new Set(targets.flatMap(({ peer }) => peer ?? []))] }] : [];
    }),
  );
}
