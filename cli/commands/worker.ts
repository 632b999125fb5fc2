import type { Command } from 'commander';
import { createLog, type Log } from '../../runtime/observe/logs/log.ts';
import type { DrainResult } from '../../runtime/worker/agent.ts';
import { EXIT } from '../exit.ts';
import { brokerOf, clusterFlags, metricsFlag, portFlags } from '../flags.ts';
import type { ClusterFlags, MetricsFlag, PortFlags } from '../flags.ts';
import { openProbePort } from '../ports.ts';
import { runService } from '../service.ts';
import { parseList, parseSeconds, trimmed, wholeNumber } from '../values.ts';

interface WorkerFlags extends ClusterFlags, PortFlags, MetricsFlag {
  name?: string;
  group?: string;
  revision?: string;
  pools?: number;
  gpus?: string[];
  actors?: string;
  preload?: string[];
  pinCores?: boolean;
  cacheMemory?: string;
  heapMemory?: string;
  spillPaths?: string[];
  drainSeconds: number;
  codeUpload: boolean;
  debug?: string;
}

export function workerCommand(program: Command): void {
  const command = program
    .command('worker')
    .description('host actors; SIGTERM moves them away, then exits')
    .option('--name <name>', 'unique in the cluster (default: HOSTNAME-PID)', trimmed)
    .option('--group <name>', 'the group that placement can ask for (default: "default")', trimmed)
    .option('--pools <count>', 'pools labelled cpu (default: the usable CPUs)', wholeNumber(0))
    .option('--gpus <ids>', 'all, or device ids separated by commas; each gets a pool labelled gpu', parseList)
    .option('--actors <file>', "the worker's own actors module", trimmed)
    .option('--preload <modules>', 'files or packages that each pool loads first, separated by commas', parseList)
    .option('--pin-cores', 'pin each pool to a core, if the worker has its cores to itself')
    .option('--cache-memory <size>', 'shared memory for large values: a size, or a share (default: 40%)', trimmed)
    .option('--heap-memory <size>', "memory that the pools' heaps share", trimmed)
    .option('--spill-paths <folders>', 'where large values go when the cache is full, separated by commas', parseList)
    .option(
      '--drain-seconds <seconds>',
      'how long a drain may take; state not saved by then is lost',
      parseSeconds,
      120,
    )
    .option('--no-code-upload', 'refuse code that clients ship')
    .option('--revision <text>', 'the version of this deployment; moves prefer workers of the newest', trimmed)
    .option('--debug <json>', 'slow-call and deadlock settings, such as {"slowCallMs":500}')
    .action(runWorker);
  metricsFlag(command);
  portFlags(command);
  clusterFlags(command);
}

/** The most actors that the last line of a drain names. Earlier lines name them all. */
const MAX_NAMED = 20;

function exitCodeOf({ lost }: DrainResult, log: Log): number {
  if (lost.length === 0) return EXIT.done;
  const actors = lost.slice(0, MAX_NAMED);
  const more = lost.length > MAX_NAMED ? ` and ${lost.length - MAX_NAMED} more` : '';
  const list = actors.map((id) => `"${id}"`).join(', ');
  log.error(
    { actors, count: lost.length },
    `The drain lost the state of ${list}${more}. They restart as after a crash`,
  );
  return EXIT.stateLost;
}

function runWorker(flags: WorkerFlags): Promise<never> {
  const { endpoint, token, cluster, tlsCa, port, host, drainSeconds, ...settings } = flags;
  const broker = { ...brokerOf(flags), directHost: host };
  const log = createLog(flags.logLevel, { role: 'worker' });
  return runService(log, async () => {
    const { startWorker } = await import('../../runtime/start/worker.ts');
    const worker = await openProbePort(flags, log, () =>
      startWorker({ ...settings, broker, log, drainMs: Math.round(drainSeconds * 1000) }),
    );
    return { started: worker.started, stop: async () => exitCodeOf(await worker.drain(), log) };
  });
}
