import { inspect } from 'node:util';
import { invalid } from './option-checks.ts';

const SIZE = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgtp])i?)?b?$/i;
const PERCENT = /^(\d+(?:\.\d+)?)\s*%$/;

/** No heap or store works with less. */
const LEAST_BYTES = 2 ** 20;
/** A cache may be tiny on purpose, so that everything spills. But a bare number below this has lost its unit. */
const LEAST_BARE_CACHE_BYTES = 2 ** 16;

function bytesOf(value: unknown): number {
  if (typeof value === 'number') return value;
  const [, digits, unit] = (typeof value === 'string' && SIZE.exec(value.trim())) || [];
  return Number(digits) * 1024 ** (unit ? 'kmgtp'.indexOf(unit.toLowerCase()) + 1 : 0);
}

function hasUnit(value: string | number): boolean {
  return typeof value === 'string' && /[a-z]/i.test(value);
}

/** The start of an error's message, with the size that was probably meant. */
function tooSmall(value: string | number, what: string): string {
  const amount = parseFloat(String(value));
  const meant = `${amount}${amount < 16 ? 'GiB' : 'MiB'}`;
  return `${what} ${inspect(value)} is only ${bytesOf(value)} bytes, which is too small. Give a size such as "${meant}"`;
}

/**
 * Reads bytes, or text in binary units in any letter case: `1g`, `1GB`, `1Gi` and `1 GiB` are all 2^30.
 * Refuses a size above 0 and below `leastBytes`.
 */
export function parseSize(value: string | number, what: string, leastBytes = LEAST_BYTES): number {
  const amount = bytesOf(value);
  if (!Number.isSafeInteger(Math.round(amount)) || amount < 0) {
    throw invalid(`${what} must be bytes or a size such as "512 MiB", not ${inspect(value)}.`);
  }
  if (amount > 0 && amount < leastBytes) throw invalid(`${tooSmall(value, what)}.`);
  return Math.round(amount);
}

/** Reads a size, or a share: `40%`, or a number up to 1. */
export function parseShareOrSize(value: string | number, what: string): { share: number } | { bytes: number } {
  const percent = typeof value === 'string' ? PERCENT.exec(value.trim()) : null;
  const amount = percent ? Number(percent[1]) / 100 : bytesOf(value);
  if (amount >= 0 && amount <= 1 && !hasUnit(value)) return { share: amount };
  if (percent || !Number.isSafeInteger(Math.round(amount)) || amount < 0) {
    throw invalid(`${what} must be a size such as "512 MiB" or a share up to "100%", not ${inspect(value)}.`);
  }
  if (hasUnit(value) || amount >= LEAST_BARE_CACHE_BYTES) return { bytes: Math.round(amount) };
  throw invalid(`${tooSmall(value, what)}, or a share such as "${amount <= 100 ? amount : 40}%".`);
}
