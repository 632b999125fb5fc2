// Runs each series of cases in a new process. Figures go to standard output as JSON lines, all else to standard error.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import calls, { SERIES } from './cases/calls.js';
import footprint from './cases/footprint.js';
import observation from './cases/observation.js';
import polling from './cases/polling.js';
import rescaling from './cases/rescaling.js';
import workerGrowth from './cases/worker-growth.js';
import { parseFigures, targetTable } from './targets.js';

const LONE = { ...calls, ...rescaling, ...footprint, ...workerGrowth, ...observation, ...polling };
const ALL_SERIES = [...SERIES, ...Object.entries(LONE).map(([name, run]) => ({ names: [name], run }))];
const CASES = ALL_SERIES.flatMap(({ names }) => names);
const CASE_TIMEOUT_MS = 300_000;
const USAGE = `Usage: npm run bench -- [PEERS.jsonl] [--only CASE,CASE]\nCases: ${CASES.join(', ')}`;

function readArguments() {
  const options = { only: { type: 'string' }, here: { type: 'boolean' }, help: { type: 'boolean' } };
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const names = values.only?.split(',').map((name) => name.trim()) ?? CASES;
    const unknown = names.find((name) => !CASES.includes(name));
    if (unknown !== undefined) throw new Error(`There is no case "${unknown}".`);
    return { ...values, names, peers: positionals.flatMap((file) => parseFigures(readFileSync(file, 'utf8'))) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

async function runApart(names) {
  const child = spawn(process.execPath, [fileURLToPath(import.meta.url), '--here', '--only', names.join()], {
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: CASE_TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  let output = '';
  child.stdout.on('data', (text) => (output += text)).pipe(process.stdout);
  const [code, signal] = await once(child, 'close');
  if (code !== 0) {
    console.error(`Measuring ${names.join(', ')} failed (${signal ?? `exit code ${code}`}).`);
    process.exitCode = 1;
  }
  return parseFigures(output);
}

const { help, here, names, peers } = readArguments();
const chosen = ALL_SERIES.map((each) => ({ ...each, names: each.names.filter((name) => names.includes(name)) })).filter(
  (each) => each.names.length > 0,
);
if (help) {
  console.log(USAGE);
} else if (here) {
  for (const each of chosen) await each.run(each.names);
} else {
  console.error(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}`);
  const figures = [...peers];
  for (const each of chosen) figures.push(...(await runApart(each.names)));
  console.error(`\n${targetTable(figures)}`);
}
