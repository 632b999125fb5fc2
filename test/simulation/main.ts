// The simulator's command line. `simulate.ts` builds and starts it.
import { availableParallelism } from 'node:os';
import { inspect, parseArgs } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { tally } from '../faults/tally.ts';
import { describeCalls } from './request-log.ts';
import { simulate, type Trace } from './run.ts';
import { reportScale } from './scale.ts';
import { inThreads, runThread, summarize, type Summary } from './series.ts';

const USAGE = `Usage: npm run simulate -- [--faults COUNT] [--from SEED] [--threads COUNT] [--keep-going] [--hashes]
       npm run simulate -- --seed SEED[,SEED…] [--log | --verbose] [--hashes]
       npm run simulate -- --scale WORKERS[,WORKERS…]`;

const SHOWN_VIOLATIONS = 5;
const PROGRESS_FAULTS = 10_000;
/** Each thread has to compile the runtime anew, which pays only for this many faults. */
const FAULTS_A_THREAD = 10_000;

function refuse(reason: string): never {
  console.error(`${reason}\n${USAGE}`);
  process.exit(2);
}

function readOptions() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const options = { faults: text, from: text, seed: text, scale: text, threads: text };
  const flags = { log: flag, verbose: flag, hashes: flag, 'keep-going': flag };
  try {
    return parseArgs({ options: { ...options, ...flags } }).values;
  } catch (error) {
    refuse((error as Error).message);
  }
}

function wholeNumber(name: string, text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) refuse(`--${name} is "${text}". It must be a whole number from 1 to 999999999.`);
  return Number(text);
}

/**
 * Errors travel in messages, so their stacks would make the history depend on where the code lies. They are kept apart
 * for the log, and are not taken at all without one, which is faster too.
 */
function traceToConsole(): Trace {
  const stacks = new WeakMap<object, string>();
  Error.stackTraceLimit = 10;
  Error.prepareStackTrace = (error, sites) => (stacks.set(error, sites.join('\n    at ')), String(error));
  return (at, source, text, { err }: { err?: Error } = {}) => {
    const cause = err ? ` ${err.stack ?? inspect(err)}\n    at ${stacks.get(err) ?? 'an unknown place'}` : '';
    console.log(`${(at / 1000).toFixed(4).padStart(9)} ${source}: ${text}${cause}`);
  };
}

function reportViolations({ seed, violations }: Summary): void {
  console.log(`Seed ${seed} breaks the rules: ${[...new Set(violations.map(({ rule }) => rule))].join(', ')}`);
  for (const { rule, actor, detail } of violations.slice(0, SHOWN_VIOLATIONS))
    console.log(`  ${rule}: ${actor}: ${detail}`);
  console.log(`  Replay it with: npm run simulate -- --seed ${seed} --log`);
  process.exitCode = 1;
}

type Options = ReturnType<typeof readOptions>;

/** The listed seeds, or else an endless series. */
async function* runs(options: Options, wantedFaults: number): AsyncIterable<Summary> {
  const listed = options.seed?.split(',').map((seed) => wholeNumber('seed', seed));
  const from = wholeNumber('from', options.from ?? '1');
  const trace = options.log || options.verbose ? traceToConsole() : undefined;
  const usual = Math.min(availableParallelism(), Math.ceil(wantedFaults / FAULTS_A_THREAD));
  const threads = wholeNumber('threads', options.threads ?? String(usual));
  if (threads > 1 && !listed && !trace) return yield* inThreads(from, threads);
  for (let index = 0; index < (listed?.length ?? Infinity); index++) {
    const outcome = await simulate(listed?.[index] ?? from + index, trace, options.verbose);
    if (options.verbose) console.log(describeCalls(outcome.history).join('\n'));
    yield summarize(outcome);
  }
}

async function runSeeds(options: Options): Promise<void> {
  const wanted = wholeNumber('faults', options.faults ?? '100000');
  const total = { seeds: 0, failed: 0, faults: 0, calls: 0, steps: 0, simulatedMs: 0 };
  const kinds: string[] = [];
  for await (const run of runs(options, wanted)) {
    const before = total.faults;
    total.seeds++;
    total.faults = kinds.push(...run.faults);
    total.calls += run.calls;
    total.steps += run.steps;
    total.simulatedMs += run.simulatedMs;
    if (options.hashes) console.log(`Seed ${run.seed} has the history ${run.hash}`);
    if (total.faults % PROGRESS_FAULTS < before % PROGRESS_FAULTS) console.log(`${total.faults} faults so far`);
    if (run.violations.length > 0) {
      total.failed++;
      reportViolations(run);
    }
    if (!options.seed && (total.faults >= wanted || (total.failed > 0 && !options['keep-going']))) break;
  }
  console.log(`Faults: ${tally(kinds)}`);
  const { user, system } = process.cpuUsage();
  console.log(
    `${total.faults} faults and ${total.calls} calls in ${total.seeds} seeds, of which ${total.failed} broke a rule. ` +
      `${Math.round(total.simulatedMs / 60_000)} simulated minutes and ${total.steps} steps took ` +
      `${process.uptime().toFixed(1)} s (${((user + system) / 1e6).toFixed(1)} s of CPU).`,
  );
}

Error.stackTraceLimit = 0;
if (!isMainThread) await runThread();
const options = readOptions();
if (options.scale) await reportScale(options.scale.split(',').map((workers) => wholeNumber('scale', workers)));
else await runSeeds(options);
