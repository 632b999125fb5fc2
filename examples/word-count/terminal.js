// The command line: which files to read, and what is shown while and after they are counted.
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const USAGE = 'Usage: npm start -- [--top N] [FILE...]';
const number = (value) => value.toLocaleString('en');
const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

/** The files to count, their total size, and how many words to list. */
export function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { top: { type: 'string', default: '20' }, help: { type: 'boolean', short: 'h' } },
  });
  if (values.help) {
    console.log(`${USAGE}\nCounts the words of UTF-8 or UTF-16 files; with none, of this project's docs.`);
    process.exit(0);
  }
  if (!/^[1-9]\d*$/.test(values.top)) throw new Error(`--top takes a number above 0, not "${values.top}".\n${USAGE}`);

  // npm runs its scripts in the project's folder, and keeps the user's own in INIT_CWD.
  const named = positionals.map((file) => resolve(process.env.INIT_CWD ?? '.', file));
  const files = named.length > 0 ? named : projectDocs();
  return { files, bytes: files.reduce((sum, file) => sum + sizeOf(file), 0), top: Number(values.top) };
}

function projectDocs() {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  return [root, join(root, 'docs')].flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => name.endsWith('.md'))
      .map((name) => join(folder, name)),
  );
}

function sizeOf(file) {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw new Error(`Cannot read ${file}: there is no such file.`);
  if (stats.isDirectory()) throw new Error(`Cannot read ${file}: it is a folder. Name its files: ${join(file, '*')}`);
  return stats.size;
}

/** Returns a function that takes each number of bytes done: a bar on a terminal, a line for each tenth elsewhere. */
export function showProgress(files, totalBytes, pools) {
  console.error(`Counting ${plural(files, 'file')} (${plural(totalBytes, 'byte')}) on ${plural(pools, 'pool')}`);
  const step = process.stderr.isTTY ? 1 : 10;
  let done = 0;
  let shown = 0;
  return (bytes) => {
    done += bytes;
    const percent = done >= totalBytes ? 100 : Math.floor((100 * done) / totalBytes / step) * step;
    if (percent === shown) return;
    shown = percent;
    const bar = `${'█'.repeat(percent / 4).padEnd(25, '░')} ${percent}%`;
    process.stderr.write(process.stderr.isTTY && percent < 100 ? `${bar}\r` : `${bar}\n`);
  };
}

export function showResult({ top, words, distinct }, seconds) {
  const width = number(top[0]?.[1] ?? 0).length;
  for (const [word, count] of top) console.log(`${number(count).padStart(width)}  ${word}`);
  console.log(`${plural(words, 'word')}, ${number(distinct)} distinct, in ${seconds.toFixed(2)} s`);
}
