import type { Command } from 'commander';
import type { SharedValueInfo, SharedValueList } from '../../runtime/actor/shared.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson, formatTable, harmless } from '../output.ts';
import { runQuery, type QueryFlags } from '../query.ts';

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

function formatSize(bytes: number): string {
  const unit = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** unit).toFixed(1))} ${UNITS[unit]}`;
}

function placesOf({ copies, stored }: SharedValueInfo): string {
  const places = copies.map(({ worker, tier }) => `${worker} (${tier})`);
  return [...places, ...(stored ? ['store'] : [])].join(', ') || 'lost';
}

/** The table of shared values in `status`. */
export function formatValues({ total, bytes, values }: SharedValueList): string {
  const table = formatTable(
    ['SHARED VALUE', 'SIZE', 'COPIES'],
    values.map((value) => [value.id, formatSize(value.bytes), placesOf(value)]),
  );
  return values.length < total
    ? `${table}\nThese are the largest of ${total} values, with ${formatSize(bytes)}.`
    : table;
}

export function releaseCommand(program: Command): void {
  const command = program
    .command('release')
    .description('release a shared value that its program has left behind')
    .argument('<id>', 'as status shows it')
    .action((id: string, flags: QueryFlags) =>
      runQuery(flags, async (source) => {
        const released = await source.releaseValue(id);
        if (flags.json) return formatJson({ released });
        return harmless(released ? `Released ${id}.` : `There is no shared value ${id}.`);
      }),
    );
  printFlags(command);
  clusterFlags(command);
}
