// Which writes a full store still takes. A store keeps some space in reserve, in equal parts, and frees a part when a
// write that may use it does not fit.
import { ABSENT, type Table } from './store.ts';

/**
 * - `essential`: a delete, or a write to `meta`. Without them no supervisor leads, and nothing can make room.
 * - `rewrite`: it replaces a record with one of about the same size, as a move or a restart does.
 * - `ordinary`: any other write.
 */
export type Priority = 'essential' | 'rewrite' | 'ordinary';

/** The number of parts in a whole reserve. */
export const RESERVE_PARTS = 10;
/** The size of a part, except in a very small store. */
export const RESERVE_PART_BYTES = 128 * 1024;
/** The parts of the reserve that a write must leave alone. */
export const PARTS_KEPT: Record<Priority, number> = { essential: 0, rewrite: 4, ordinary: RESERVE_PARTS };

/** A start rewrites a state with a higher epoch, which can take a few more bytes. */
const REWRITE_GROWTH_BYTES = 32;

/** The priority of a put, as far as it is known without the size of the old value. */
export function priorityOf(table: Table, expected: number): Priority {
  if (table === 'meta') return 'essential';
  return table === 'actors' && expected !== ABSENT ? 'rewrite' : 'ordinary';
}

/** Whether a value of `bytes` that replaces one of `oldBytes` counts as a `rewrite`. It must fit in the reserve. */
export function isRewrite(bytes: number, oldBytes: number): boolean {
  return bytes <= oldBytes + REWRITE_GROWTH_BYTES && bytes <= (RESERVE_PARTS - PARTS_KEPT.rewrite) * RESERVE_PART_BYTES;
}
