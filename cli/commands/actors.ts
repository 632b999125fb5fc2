import type { Command } from 'commander';
import type { ActorInfo, ActorStatus } from '../../runtime/actor/info.ts';
import type { WebSource } from '../../runtime/web/source.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson, formatTable } from '../output.ts';
import { runQuery, type QueryFlags } from '../query.ts';
import { oneOf, wholeNumber } from '../values.ts';

const STATUSES: ActorStatus[] = ['starting', 'running', 'moving', 'waiting', 'failed', 'sleeping'];
const PAGE_SIZE = 1000;

interface ActorsFlags extends QueryFlags {
  search?: string;
  type?: string;
  worker?: string;
  pool?: string;
  status?: ActorStatus;
  limit?: number;
}

export function actorsCommand(program: Command): void {
  const command = program
    .command('actors')
    .description('list the actors')
    .option('--search <text>', 'only those whose id has this text')
    .option('--type <name>', 'only those of this type')
    .option('--worker <name>', 'only those on this worker')
    .option('--pool <id>', 'only those in this pool')
    .option('--status <status>', `only those that are ${STATUSES.join(', ')}`, oneOf(STATUSES))
    .option('--limit <count>', 'at most this many (default: all)', wholeNumber(1))
    .action(runActors);
  printFlags(command);
  clusterFlags(command);
}

function runActors(flags: ActorsFlags): Promise<never> {
  return runQuery(flags, async (source) => {
    const actors = await findActors(source, flags);
    if (flags.json) return formatJson(actors);
    if (actors.length === 0) return 'No actors found.';
    return formatTable(
      ['ID', 'TYPE', 'STATUS', 'WORKER', 'POOL', 'RESTARTS', 'MOVES', 'DURABLE'],
      actors.map(({ id, type, status, replicas, worker, pool, restarts, moves, durable }) => {
        const shown = replicas ? `${status} (${replicas.running}/${replicas.wanted} replicas)` : status;
        return [id, type, shown, worker, pool, restarts, moves, durable ? 'yes' : 'no'];
      }),
    );
  });
}

async function findActors(source: WebSource, flags: ActorsFlags): Promise<ActorInfo[]> {
  const { search: text, type, worker, pool, status, limit = Infinity } = flags;
  // An actor that is created between two pages pushes another onto both.
  const found = new Map<string, ActorInfo>();
  for (let offset = 0, total = Infinity; offset < total && found.size < limit; offset += PAGE_SIZE) {
    const query = { text, type, worker, pool, status, offset, limit: Math.min(PAGE_SIZE, limit - found.size) };
    const page = await source.searchActors(query);
    for (const actor of page.actors) found.set(actor.id, actor);
    total = page.total;
  }
  if ((status ?? 'sleeping') === 'sleeping' && (worker ?? pool) === undefined && found.size < limit) {
    for await (const actor of source.sleepers({ text, type })) if (found.set(actor.id, actor).size >= limit) break;
  }
  return [...found.values()];
}
