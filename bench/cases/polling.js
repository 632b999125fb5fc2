// Whether polling for the next frame is ever slower than sleeping, where cores are short.
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ratesInTurn, startLoad } from '../loads.js';
import { report } from '../measure.js';

const PRELOAD = fileURLToPath(new URL('../pretend-quota.cjs', import.meta.url));
const pretending = (cpus) => ({ NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}`, BENCH_QUOTA: String(cpus) });

/** `sleeping` never polls, and `blind` polls as if there were no quota. */
const MODES = { default: {}, sleeping: pretending(0.5), blind: pretending(1000) };
/** Under a quota, two loads of one mode differ by a tenth. */
const QUOTA_MODES = ['default', 'sleeping', 'blind', 'sleeping', 'default'];

/** A mode that is listed twice counts with its mean. */
async function compare(name, args, modes = ['default', 'sleeping']) {
  const loads = [];
  for (const mode of modes) loads.push(await startLoad('polling-load.js', args, MODES[mode]));
  const each = await ratesInTurn(loads, 'streams');
  await Promise.all(loads.map((load) => load.stop()));
  const meanOf = (mode) =>
    each.filter((_, index) => modes[index] === mode).reduce((mean, rate, _, all) => mean + rate / all.length, 0);
  const rates = Object.fromEntries(modes.map((mode) => [mode, meanOf(mode)]));
  report(name, rates.default / rates.sleeping, 'ratio', rates);
}

/** Runs `work` with this process, and those that it starts, in a new cgroup below its own. That needs root. */
async function underQuota(cpus, work) {
  const groups = readFileSync('/proc/self/cgroup', 'utf8');
  const version1 = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(.*)$/m.exec(groups);
  const own = version1 ? join('/sys/fs/cgroup/cpu', version1[1]) : join('/sys/fs/cgroup', /^0::(.*)$/m.exec(groups)[1]);
  const group = join(own, `actorcluster-bench-${process.pid}`);
  const enter = (folder) => writeFileSync(join(folder, 'cgroup.procs'), String(process.pid));
  try {
    mkdirSync(group);
    writeFileSync(join(group, version1 ? 'cpu.cfs_quota_us' : 'cpu.max'), String(cpus * 100_000));
    enter(group);
  } catch (cause) {
    if (existsSync(group)) rmdirSync(group);
    throw new Error('This case needs the right to make a cgroup with a CPU quota.', { cause });
  }
  try {
    await work();
  } finally {
    enter(own);
    rmdirSync(group);
  }
}

async function polling(prefix, where) {
  await compare(`${prefix}polling-one-pool`, [1, where]);
  await compare(`${prefix}polling-crowded`, [4 * availableParallelism(), where]);
}

export default {
  polling: () => polling('', 'local'),
  'nats-polling': () => polling('nats-', 'nats'),
  'polling-quota': () => underQuota(0.5, () => compare('polling-quota', [1, 'local'], QUOTA_MODES)),
};
