import type { Command } from 'commander';
import { MAX_REPLICAS } from '../../runtime/actor/limits.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson, harmless } from '../output.ts';
import { runQuery, type QueryFlags } from '../query.ts';
import { wholeNumber } from '../values.ts';

export function scaleCommand(program: Command): void {
  const command = program
    .command('scale')
    .description('set the number of replicas of a replica set, and wait for them')
    .argument('<id>', "the set's id")
    .argument('<count>', 'how many replicas it shall have', wholeNumber(0, MAX_REPLICAS))
    .action(runScale);
  printFlags(command);
  clusterFlags(command);
}

function runScale(id: string, count: number, flags: QueryFlags): Promise<never> {
  return runQuery(flags, async (source) => {
    await source.scale(id, count);
    const info = await source.describe(id);
    return flags.json
      ? formatJson(info)
      : `${harmless(id)}: ${info.replicas?.running} of ${count} replicas are running.`;
  });
}
