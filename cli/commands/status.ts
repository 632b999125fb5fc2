import type { Command } from 'commander';
import type { PoolInfo, SupervisorInfo, WorkerInfo } from '../../runtime/actor/info.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson, formatTable } from '../output.ts';
import { runQuery, type QueryFlags } from '../query.ts';
import { formatValues } from './values.ts';

export function statusCommand(program: Command): void {
  const command = program
    .command('status')
    .description('list the workers, their pools, and the versions')
    .action(runStatus);
  printFlags(command);
  clusterFlags(command);
}

function runStatus(flags: QueryFlags): Promise<never> {
  return runQuery(flags, async (source) => {
    const [workers, pools, supervisors] = await Promise.all([source.workers(), source.pools(), source.supervisors()]);
    const byName = new Intl.Collator('en', { numeric: true });
    const sharedValues = await source.sharedValues();
    const status = {
      workers: workers.toSorted((a, b) => byName.compare(a.name, b.name)),
      pools: pools.toSorted((a, b) => byName.compare(a.worker, b.worker) || a.index - b.index),
      supervisors,
      sharedValues,
    };
    if (flags.json) return formatJson(status);
    const values = sharedValues.total > 0 ? `${formatValues(sharedValues)}\n\n` : '';
    return `${formatStatus(status.workers, status.pools)}\n\n${values}${formatVersions(supervisors, status.workers)}`;
  });
}

function formatStatus(workers: WorkerInfo[], pools: PoolInfo[]): string {
  if (workers.length === 0) return 'The cluster has no workers.';
  return [
    formatTable(
      ['WORKER', 'GROUP', 'STATUS', 'POOLS', 'ACTORS'],
      workers.map((worker) => [worker.name, worker.group, worker.status, worker.pools, worker.actors]),
    ),
    formatTable(
      ['POOL', 'WORKER', 'LABEL', 'GPU', 'PID', 'ACTORS'],
      pools.map((pool) => [pool.id, pool.worker, pool.label, pool.gpu, pool.pid, pool.actors]),
    ),
  ].join('\n\n');
}

function formatVersions(supervisors: SupervisorInfo[], workers: WorkerInfo[]): string {
  const row = (
    role: string,
    { name, version, protocol: { oldest, newest } }: SupervisorInfo | WorkerInfo,
  ): string[] => [name, role, version, oldest === newest ? `${oldest}` : `${oldest}-${newest}`];
  return formatTable(
    ['PROCESS', 'ROLE', 'VERSION', 'PROTOCOL'],
    [
      ...supervisors.map((each) => row(`${each.status} supervisor`, each)),
      ...workers.map((each) => row('worker', each)),
    ],
  );
}
