import type { SharedValueInfo, SharedValueList } from '../../runtime/actor/shared.ts';
import { formatTable } from '../output.ts';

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
