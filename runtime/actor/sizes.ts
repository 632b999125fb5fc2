import { inspect } from 'node:util';
import { ActorError } from './errors.ts';

export const MIB = 2 ** 20;

const SIZE = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgtp])i?)?b?$/i;
const PERCENT = /^(\d+(?:\.\d+)?)\s*%$/;

function bytesOf(value: unknown): number {
  if (typeof value === 'number') return value;
  const [, digits, unit] = (typeof value === 'string' && SIZE.exec(value.trim())) || [];
  return Number(digits) * 1024 ** (unit ? 'kmgtp'.indexOf(unit.toLowerCase()) + 1 : 0);
}

/** Reads bytes, or text in binary units in any letter case: `1g`, `1GB`, `1Gi` and `1 GiB` are all 2^30. */
export function parseSize(value: string | number, what: string, least = 0): number {
  const bytes = Math.round(bytesOf(value));
  if (!Number.isSafeInteger(bytes) || bytes < 0) {
    throw new ActorError('INVALID_OPTION', `${what} must be bytes or a size such as "512 MiB", not ${inspect(value)}.`);
  }
  if (bytes >= least) return bytes;
  throw new ActorError('INVALID_OPTION', `${what} is only ${bytes} bytes. Give it a unit, such as "512MiB" or "2GiB".`);
}

/** Reads a size, or a share: `40%`, or a number up to 1. */
export function parseShareOrSize(value: string | number, what: string): { share: number } | { bytes: number } {
  const percent = typeof value === 'string' ? PERCENT.exec(value.trim()) : null;
  const amount = percent ? Number(percent[1]) / 100 : bytesOf(value);
  if (amount >= 0 && amount <= 1) return { share: amount };
  if (!percent && Number.isSafeInteger(Math.round(amount)) && amount > 1) return { bytes: Math.round(amount) };
  throw new ActorError(
    'INVALID_OPTION',
    `${what} must be a size such as "512 MiB" or a share up to "100%", not ${inspect(value)}.`,
  );
}
