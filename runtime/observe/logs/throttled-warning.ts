import type { Environment } from '../../system/environment.ts';
import { systemEnvironment } from '../../system/system-environment.ts';
import type { Log } from './log.ts';

const QUIET_MS = 5000;

/** Logs a warning, unless it is skipped. */
export type Warn = (fields: object, message: string) => void;

/** Warns at most once in some seconds, and says how many warnings it skipped. For faults that come in floods. */
export function throttledWarning(log: Log, env: Environment = systemEnvironment): Warn {
  let warnedAt = -Infinity;
  let skipped = 0;
  return (fields, message) => {
    if (env.now() - warnedAt < QUIET_MS) return void skipped++;
    log.warn(skipped > 0 ? { ...fields, skipped } : fields, message);
    warnedAt = env.now();
    skipped = 0;
  };
}
