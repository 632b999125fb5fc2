import { createRequire } from 'node:module';
import type { Logger, LevelWithSilent, pino } from 'pino';

export type LogLevel = LevelWithSilent;

/** The part of pino that the runtime itself writes to. */
export interface Log {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
  /** The logger behind this one, for actors to use. */
  readonly pino: Logger;
}

/** A log on standard error whose lines all carry `bindings`. pino is loaded by the first line that needs it. */
export function createLog(level: LogLevel, bindings: Record<string, unknown> = {}): Log {
  let logger: Logger | undefined;
  const load = (): Logger => {
    const create = createRequire(import.meta.url)('pino') as typeof pino;
    return (logger ??= create({ level, base: bindings }, process.stderr));
  };
  return {
    debug: (fields, message) => load().debug(fields, message),
    info: (fields, message) => load().info(fields, message),
    warn: (fields, message) => load().warn(fields, message),
    error: (fields, message) => load().error(fields, message),
    get pino() {
      return load();
    },
  };
}
