import { messageOf } from './errors.ts';
import { checkValue, invalid, milliseconds, oneOf, shape, type Rules } from './option-checks.ts';
import { readSwitch } from '../system/switches.ts';

/** When slow calls, deadlocks and blocked pools are reported, and what is done about them. */
export interface DebugOptions {
  /** A call that is queued and running for this many milliseconds is logged; 0 turns that off. Default: 10,000. */
  slowCallMs?: number;
  /** A deadlock is found within about this many milliseconds. Default: 1,000. */
  deadlockMs?: number;
  /** `'fail'` fails one call of the cycle with `DEADLOCK`; `'warn'` only logs it. Default: `'fail'`. */
  onDeadlock?: 'fail' | 'warn';
  /** A pool whose event loop is blocked for this many milliseconds is killed and recovered. Default: 0, never. */
  hungPoolMs?: number;
}

export type DebugSettings = Required<DebugOptions>;

const DEFAULTS: DebugSettings = { slowCallMs: 10_000, deadlockMs: 1000, onDeadlock: 'fail', hungPoolMs: 0 };

export const debugRule = shape({
  slowCallMs: milliseconds,
  deadlockMs: milliseconds,
  onDeadlock: oneOf('fail', 'warn'),
  hungPoolMs: milliseconds,
} satisfies Rules<DebugOptions>);

function parse(json: string): DebugOptions {
  // As a switch, the variable chooses the log level. The checks are on either way.
  if (readSwitch(json) !== undefined) return {};
  let options: unknown;
  try {
    options = JSON.parse(json);
  } catch (error) {
    throw invalid(`ACTORCLUSTER_DEBUG must be JSON, such as {"slowCallMs":500}, or true or false: ${messageOf(error)}`);
  }
  checkValue(options, debugRule, 'ACTORCLUSTER_DEBUG');
  return options as DebugOptions;
}

/** The defaults, then the JSON of `ACTORCLUSTER_DEBUG`, then the options. */
export function debugSettings(json: string | undefined, options: DebugOptions = {}): DebugSettings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...(json?.trim() ? parse(json) : {}), ...Object.fromEntries(given) };
}
