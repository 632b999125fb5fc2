// Runs each series of cases in a new process. Figures go to standard output as JSON lines, all else to standard error.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { ALL_TARGETS, CASES, choose, SLOW_CASES } from './catalog.js';
import { parseFigures, targetTable } from './targets.js';

const TIMEOUT_MS = 900_000;
const USUAL_CASES = CASES.filter((name) => !SLOW_CASES.includes(name));
const PEERS = [...new Set(ALL_TARGETS.flatMap(({ peer }) => peer ?? []))];
const USAGE = `Usage: npm run bench -- [FIGURES.jsonl...] [options]
  FIGURES.jsonl        figures of peers, from an earlier run
  --only CASE,CASE     run these cases
  --all                run the slow cases too
  --run-peers PROGRAM  run "PROGRAM PEER" just before the first case that is compared with that peer
  --peers PEER,PEER    run only these peers
Cases: ${USUAL_CASES.join(', ')}
Slow cases: ${SLOW_CASES.join(', ')}
Peers: ${PEERS.join(', ')}`;

function pick(list, known, what) {
  const names = list?.split(',').map((name) => name.trim());
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${what} "${unknown}".`);
  return names;
}

function readArguments() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const options = { only: text, all: flag, 'run-peers': text, peers: text, here: flag, help: flag };
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (values.peers && !values['run-peers']) throw new Error('--peers needs --run-peers.');
    return {
      ...values,
      names: pick(values.only, CASES, 'case') ?? (values.all ? CASES : USUAL_CASES),
      peers: values['run-peers'] ? (pick(values.peers, PEERS, 'peer') ?? PEERS) : [],
      figures: positionals.flatMap((file) => parseFigures(readFileSync(file, 'utf8'))),
    };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

async function figuresOf(what, program, args) {
  const child = spawn(program, args, {
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
    process.stdout.write(text);
  });
  const [code, signal] = await once(child, 'close').catch((error) => [undefined, error.message]);
  if (code !== 0) {
    console.error(`Measuring ${what} failed (${signal ?? `exit code ${code}`}).`);
    process.exitCode = 1;
  }
  return parseFigures(output);
}

const { help, here, names, peers, figures, 'run-peers': peersProgram } = readArguments();
if (help) {
  console.log(USAGE);
} else if (here) {
  for (const series of choose(names)) await series.run(series.names);
} else {
  console.error(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}`);
  const peersToRun = new Set(peers);
  for (const series of choose(names)) {
    for (const peer of series.peers) {
      if (peersToRun.delete(peer)) figures.push(...(await figuresOf(peer, peersProgram, [peer])));
    }
    const args = [fileURLToPath(import.meta.url), '--here', '--only', series.names.join()];
    figures.push(...(await figuresOf(series.names.join(', '), process.execPath, args)));
  }
  console.error(`\n${targetTable(figures, ALL_TARGETS)}`);
}
