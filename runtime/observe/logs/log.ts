import { createRequire } from 'node:module';
import type { Logger, LevelWithSilent, pino } from 'pino';
import { escapeControls, parseRecord, readableLine } from './log-format.ts';
import { writeTo } from './standard-streams.ts';

export type LogLevel = LevelWithSilent;

/** The part of pino that the runtime itself writes to. An error goes in the field `err`. */
export interface Log {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
  /** The logger behind this one, for actors to use. */
  readonly pino: Logger;
}

const RISING: LogLevel[] = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

function writeToStandardError(line: string): void {
  const record = process.stderr.isTTY ? parseRecord(line) : undefined;
  writeTo('stderr', record ? readableLine(record, process.stderr.hasColors()) : escapeControls(line));
}

/** A log whose lines all carry `bindings`. pino is loaded by the first line that needs it. */
export function createLog(level: LogLevel, bindings: Record<string, unknown> = {}, write = writeToStandardError): Log {
  let logger: Logger | undefined;
  const load = (): Logger =>
    (logger ??= (createRequire(import.meta.url)('pino') as typeof pino)({ level, base: bindings }, { write }));
  const at = (own: 'debug' | 'info' | 'warn' | 'error'): Log['info'] =>
    RISING.indexOf(own) < RISING.indexOf(level) ? () => {} : (fields, message) => load()[own](fields, message);
  return {
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
    get pino() {
      return load();
    },
  };
}
