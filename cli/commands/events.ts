import type { Command } from 'commander';
import type { ClusterEvent } from '../../runtime/actor/events.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson, harmless } from '../output.ts';
import { runFollow, type QueryFlags } from '../query.ts';

export function eventsCommand(program: Command): void {
  const command = program
    .command('events')
    .description('print moves, restarts, failures and the like as they happen, until Ctrl-C')
    .action(runEvents);
  printFlags(command);
  clusterFlags(command);
}

function formatEvent({ at, kind, actorId, method, pool, worker, count = 1, cause }: ClusterEvent): string {
  const subject = actorId === undefined ? (pool ?? worker ?? '-') : `${actorId}${method ? `.${method}` : ''}`;
  return harmless(
    `${new Date(at).toISOString()}  ${kind}  ${subject}${count > 1 ? ` (${count} times)` : ''}  ${cause}`,
  );
}

function runEvents(flags: QueryFlags): Promise<never> {
  return runFollow(flags, (source) => source.events(), flags.json ? formatJson : formatEvent);
}
