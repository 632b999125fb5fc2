// The simulator's command line. `simulate.ts` builds and starts it.
import { inspect, parseArgs } from 'node:util';
import { tally } from '../faults/tally.ts';
import { describeCalls } from './request-log.ts';
import { simulate, type Outcome, type Trace } from './run.ts';
import { reportScale } from './scale.ts';

const USAGE = `Usage: npm run simulate -- [--faults COUNT] [--from SEED] [--keep-going] [--hashes]
       npm run simulate -- --seed SEED[,SEED…] [--log | --verbose] [--hashes]
       npm run simulate -- --scale WORKERS[,WORKERS…]`;

const SHOWN_VIOLATIONS = 5;
const PROGRESS_FAULTS = 10_000;

function refuse(reason: string): never {
  console.error(`${reason}\n${USAGE}`);
  process.exit(2);
}

function readOptions() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const options = { faults: text, from: text, seed: text, scale: text };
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

function reportViolations({ seed, violations }: Outcome): void {
  console.log(`Seed ${seed} breaks the rules: ${[...new Set(violations.map(({ rule }) => rule))].join(', ')}`);
  for (const { rule, actor, detail } of violations.slice(0, SHOWN_VIOLATIONS))
    console.log(`  ${rule}: ${actor}: ${detail}`);
  console.log(`  Replay it with: npm run simulate -- --seed ${seed} --log`);
  process.exitCode = 1;
}

async function runSeeds(options: ReturnType<typeof readOptions>): Promise<void> {
  const listed = options.seed?.split(',').map((seed) => wholeNumber('seed', seed));
  const from = wholeNumber('from', options.from ?? '1');
  const wanted = wholeNumber('faults', options.faults ?? '100000');
  const trace = options.log || options.verbose ? traceToConsole() : undefined;
  const total = { seeds: 0, failed: 0, faults: 0, calls: 0, steps: 0, simulatedMs: 0 };
  const kinds: string[] = [];
  while (listed ? total.seeds < listed.length : total.faults < wanted) {
    const outcome = await simulate(listed?.[total.seeds] ?? from + total.seeds, trace, options.verbose);
    if (options.verbose) console.log(describeCalls(outcome.history).join('\n'));
    const before = total.faults;
    total.seeds++;
    total.faults = kinds.push(...outcome.history.rounds.flatMap(({ faults }) => faults.map(({ kind }) => kind)));
    total.calls += outcome.history.calls.length;
    total.steps += outcome.steps;
    total.simulatedMs += outcome.simulatedMs;
    if (options.hashes) console.log(`Seed ${outcome.seed} has the history ${outcome.hash}`);
    if (total.faults % PROGRESS_FAULTS < before % PROGRESS_FAULTS) console.log(`${total.faults} faults so far`);
    if (outcome.violations.length === 0) continue;
    total.failed++;
    reportViolations(outcome);
    if (!listed && !options['keep-going']) break;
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
const options = readOptions();
if (options.scale) await reportScale(options.scale.split(',').map((workers) => wholeNumber('scale', workers)));
else await runSeeds(options);
