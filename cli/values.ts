import { isIP } from 'node:net';
import { InvalidArgumentError } from 'commander';
import { messageOf } from '../runtime/actor/errors.ts';
import { MAX_TIMER_MS } from '../runtime/actor/limits.ts';
import { parseSize } from '../runtime/actor/sizes.ts';
import { readSwitch } from '../runtime/system/switches.ts';

/** Reads a whole number within bounds. */
export function wholeNumber(min: number, max = Infinity): (text: string) => number {
  return (text) => {
    const value = /^\d{1,15}$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(
      `Give a whole number ${max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`}.`,
    );
  };
}

export const parsePort = wholeNumber(0, 65_535);

/** Reads a size that is 0, or at least 1 MiB. */
export function parseBytes(text: string): number {
  try {
    return parseSize(text, 'The size');
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

export function parseSeconds(text: string): number {
  const seconds = Number(/^(\d+(?:\.\d+)?|\.\d+)\s*s?$/.exec(text.trim())?.[1]);
  if (seconds * 1000 <= MAX_TIMER_MS) return seconds;
  throw new InvalidArgumentError(`Give a number of seconds from 0 to ${Math.floor(MAX_TIMER_MS / 1000)}.`);
}

/** Reads items that are separated by commas. A flag that is given again adds to its list. */
export function parseList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())].filter((item) => item !== '');
}

/** Values from a Secret or a file often end in a newline. */
export function trimmed(text: string): string {
  return text.trim();
}

/** Reads an address to listen on. An IPv6 address may stand in brackets, as it does in a URL. */
export function parseHost(text: string): string {
  const host = text.trim().replace(/^\[(.*)\]$/, '$1');
  if (isIP(host) || /^[\w.-]*$/.test(host)) return host;
  throw new InvalidArgumentError(
    'Give an address or a name with no scheme or port, such as 127.0.0.1, 0.0.0.0 or ::1.',
  );
}

/** Reads one of some words, in any letter case. */
export function oneOf<Word extends string>(words: readonly Word[]): (text: string) => Word {
  return (text) => {
    const word = words.find((each) => each === text.trim().toLowerCase());
    if (word) return word;
    throw new InvalidArgumentError(`Give one of: ${words.join(', ')}.`);
  };
}

export function parseSwitch(text: string): boolean {
  const value = readSwitch(text);
  if (value !== undefined) return value;
  throw new InvalidArgumentError('Give true or false.');
}
