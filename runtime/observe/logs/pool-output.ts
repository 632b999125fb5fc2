import type { Readable } from 'node:stream';
import { systemEnvironment } from '../../system/system-environment.ts';
import { escapeControls, parseRecord, poolPrefix, readableLine } from './log-format.ts';
import { type StreamName, writeTo } from './standard-streams.ts';

/** A longer line is passed on in pieces, so that output with no line ends cannot fill the agent's memory. */
export const MAX_LINE_LENGTH = 128 * 1024;

/** The same limit for a log record, whose pieces are then passed on as printed text. */
const MAX_RECORD_LENGTH = 8 * 1024 * 1024;

const INFO = 30;

/** Printed text is always wrapped and marked with its stream, even if it looks like a record. */
function formatPrinted(line: string, to: StreamName, pool: string): string {
  const stream = process[to];
  if (stream.isTTY) return `${poolPrefix(pool, stream.hasColors())}${escapeControls(line)}\n`;
  const fields = { level: INFO, time: systemEnvironment.wallTime(), pool, stream: to, msg: line };
  return `${escapeControls(JSON.stringify(fields))}\n`;
}

function formatRecord(line: string, pool: string): string {
  const record = parseRecord(line);
  if (!record) return formatPrinted(line, 'stderr', pool);
  if (process.stderr.isTTY) return readableLine({ ...record, pool }, process.stderr.hasColors());
  return `${escapeControls(JSON.stringify({ ...record, pool }))}\n`;
}

/** Where to cut a line that is too long, sparing a surrogate pair. */
function cutIn(line: string, maxLength: number): number {
  return line.codePointAt(maxLength - 1)! > 0xffff ? maxLength - 1 : maxLength;
}

/** The lines that are ready to be passed on, and what is left of `text` after them. */
function splitLines(text: string, maxLength: number): { lines: string[]; rest: string } {
  const lines: string[] = [];
  for (let line of text.split(/\r?\n/)) {
    while (line.length > maxLength) {
      const cut = cutIn(line, maxLength);
      lines.push(line.slice(0, cut));
      line = line.slice(cut);
    }
    lines.push(line);
  }
  return { rest: lines.pop()!, lines };
}

function relayLines(from: Readable, to: StreamName, maxLength: number, format: (line: string) => string): void {
  let unfinished = '';
  const take = (text: string): void => {
    unfinished += text;
    if (!text.includes('\n') && unfinished.length <= maxLength) return;
    const { lines, rest } = splitLines(unfinished, maxLength);
    unfinished = rest;
    if (lines.length > 0) writeTo(to, lines.map(format).join(''));
  };
  const flush = (): void => {
    if (unfinished !== '') take('\n');
  };
  from.setEncoding('utf8').on('data', take).on('end', flush).on('close', flush).on('error', flush);
}

/** Passes what a pool prints on to this process's own stream, a whole line at a time, each with the pool's id. */
export function relayOutput(from: Readable, to: StreamName, pool: string): void {
  relayLines(from, to, MAX_LINE_LENGTH, (line) => formatPrinted(line, to, pool));
}

/** Passes a pool's log records on to this process's log. */
export function relayRecords(from: Readable, pool: string): void {
  relayLines(from, 'stderr', MAX_RECORD_LENGTH, (line) => formatRecord(line, pool));
}
