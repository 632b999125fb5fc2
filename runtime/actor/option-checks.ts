import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import type * as Levenshtein from 'fastest-levenshtein';
import { ActorError } from './errors.ts';
import { MAX_TIMER_MS } from './limits.ts';
import { printable } from '../system/printable.ts';

/**
 * What one option accepts. These checks run in every pool and on the call path, where a schema library would cost
 * more start-up time than all the rest of the runtime.
 */
export interface Rule {
  /** Ends the sentence "… must be". */
  expected: string;
  accepts(value: unknown): boolean;
  /** Checks the parts of an accepted value, so that an error names the part. */
  descend?(value: unknown, path: string): void;
}

export type Rules<Options> = { [Name in keyof Options]-?: Rule };

export function rule(expected: string, accepts: (value: unknown) => boolean): Rule {
  return { expected, accepts };
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const flag = rule('true or false', (value) => typeof value === 'boolean');
export const text = rule(
  'a non-empty string',
  (value) => typeof value === 'string' && value !== '' && value.isWellFormed(),
);
export const callback = rule('a function', (value) => typeof value === 'function');
export const anyObject = rule('an object', isRecord);
export const anyList = rule('an array', Array.isArray);
export const size = rule('a number or a string', (value) => typeof value === 'number' || typeof value === 'string');
export const pathOrUrl = rule('a path or a file URL', (value) => text.accepts(value) || value instanceof URL);
export const milliseconds = rule(
  `a number of milliseconds from 0 to ${MAX_TIMER_MS}`,
  (value) => typeof value === 'number' && value >= 0 && value <= MAX_TIMER_MS,
);

export function integer(min: number, max = Infinity): Rule {
  return rule(
    max === Infinity ? `an integer of at least ${min}` : `an integer from ${min} to ${max}`,
    (value) => Number.isSafeInteger(value) && (value as number) >= min && (value as number) <= max,
  );
}

export function oneOf(...choices: string[]): Rule {
  return rule(choices.map((choice) => `"${choice}"`).join(' or '), (value) => choices.includes(value as string));
}

export function either(...rules: Rule[]): Rule {
  return {
    expected: rules.map(({ expected }) => expected).join(', or '),
    accepts: (value) => rules.some((each) => each.accepts(value)),
    descend: (value, path) => rules.find((each) => each.accepts(value))?.descend?.(value, path),
  };
}

export function listOf(item: Rule): Rule {
  return {
    ...anyList,
    descend(value, path) {
      for (const [index, each] of (value as unknown[]).entries()) checkValue(each, item, `${path}[${index}]`);
    },
  };
}

export function recordOf(item: Rule): Rule {
  return {
    ...anyObject,
    descend(value, path) {
      for (const [name, each] of Object.entries(value as object)) checkValue(each, item, `${path}.${name}`);
    },
  };
}

/** An object with these fields, each optional unless it is named in `required`. */
export function shape(rules: Record<string, Rule>, required: string[] = []): Rule {
  return {
    expected: anyObject.expected,
    accepts: isRecord,
    descend(value, path) {
      const fields = value as Record<string, unknown>;
      for (const name of new Set([...Object.keys(fields), ...required])) {
        const fieldRule = Object.hasOwn(rules, name) ? rules[name] : undefined;
        if (!fieldRule) throw invalid(`${path} has no option "${name}".${suggest(name, Object.keys(rules))}`);
        if (fields[name] !== undefined || required.includes(name)) {
          checkValue(fields[name], fieldRule, `${path}.${name}`);
        }
      }
    },
  };
}

/** A sentence that offers the valid name nearest to `name`, with a space before it; empty if there is none. */
export function suggest(name: string, valid: string[]): string {
  if (valid.length === 0) return '';
  // Loaded on use, since importing it would add some milliseconds to the start of every process.
  const { closest } = createRequire(import.meta.url)('fastest-levenshtein') as typeof Levenshtein;
  return ` Did you mean "${closest(name, valid)}"?`;
}

/** An `INVALID_OPTION` error. Its message may quote the bad input, so control codes in it are escaped. */
export function invalid(message: string): ActorError {
  return new ActorError('INVALID_OPTION', printable(message));
}

/** Options whose values must stay out of messages. An endpoint may hold a password. */
const SECRET_OPTION = /\.(token|tls|creds|nkey|endpoint)\b|^connect options$/;
const BRIEFLY = { depth: 0, maxStringLength: 60, breakLength: Infinity, compact: true };

function kindOf(value: unknown): string {
  return value === '' ? 'an empty string' : typeof value;
}

/** Throws `INVALID_OPTION`, naming `path`, unless the rule accepts the value. */
export function checkValue(value: unknown, valueRule: Rule, path: string): void {
  if (!valueRule.accepts(value)) {
    const shown = SECRET_OPTION.test(path) ? kindOf(value) : inspect(value, BRIEFLY);
    throw invalid(`${path} must be ${valueRule.expected}, not ${shown}.`);
  }
  valueRule.descend?.(value, path);
}

/** Refuses an unknown or ill-typed option of the function `owner`. Options that are `undefined` count as absent. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Rules<Options>,
  owner: string,
  required: (keyof Options & string)[] = [],
): void {
  if (options === undefined && required.length === 0) return;
  checkValue(options === undefined ? {} : options, shape(rules, required), `${owner} options`);
}
