import type { Command } from 'commander';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson } from '../output.ts';
import { runFollow, type QueryFlags } from '../query.ts';

export function subscribeCommand(program: Command): void {
  const command = program
    .command('subscribe')
    .description('print what an actor publishes, as a line of JSON for each event, until Ctrl-C')
    .argument('<id>', "the actor's id, or keyed://TYPE/KEY")
    .action(runSubscribe);
  printFlags(command);
  clusterFlags(command);
}

async function runSubscribe(id: string, flags: QueryFlags): Promise<never> {
  const { toJsonValue } = await import('../../runtime/web/json-values.ts');
  return runFollow(
    flags,
    (source) => source.subscribe(id),
    (event) => formatJson(toJsonValue(event)),
  );
}
