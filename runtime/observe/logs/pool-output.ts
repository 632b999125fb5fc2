import type { Readable } from 'node:stream';
import { escapeControls, parseRecord, poolPrefix, readableLine } from './log-format.ts';
import { type StreamName, writeTo } from './standard-streams.ts';

/** A longer line is passed on in pieces, so that output with no line ends cannot fill the agent's memory. */
export const MAX_LINE_LENGTH = 128 * 1024;

const INFO = 30;

function format(line: string, to: StreamName, pool: string): string {
  const stream = process[to];
  const record = parseRecord(line);
  if (stream.isTTY) {
    const coloured = stream.hasColors();
    if (record) return readableLine({ ...record, pool }, coloured);
    return `${poolPrefix(pool, coloured)}${escapeControls(line)}\n`;
  }
  const fields = record ? { ...record, pool } : { level: INFO, time: Date.now(), pool, stream: to, msg: line };
  return `${escapeControls(JSON.stringify(fields))}\n`;
}

/** Where to cut a line that is too long, sparing a surrogate pair. */
function cutIn(line: string): number {
  return line.codePointAt(MAX_LINE_LENGTH - 1)! > 0xffff ? MAX_LINE_LENGTH - 1 : MAX_LINE_LENGTH;
}

/** The lines that are ready to be passed on, and what is left of `text` after them. */
function splitLines(text: string): { lines: string[]; rest: string } {
  const lines: string[] = [];
  for (let line of text.split(/\r?\n/)) {
    while (line.length > MAX_LINE_LENGTH) {
      const cut = cutIn(line);
      lines.push(line.slice(0, cut));
      line = line.slice(cut);
    }
    lines.push(line);
  }
  return { rest: lines.pop()!, lines };
}

/** Passes a pool's output on to this process's own, a whole line at a time, each with the pool's id. */
export function relayOutput(from: Readable, to: StreamName, pool: string): void {
  let unfinished = '';
  const take = (text: string): void => {
    const { lines, rest } = splitLines(unfinished + text);
    unfinished = rest;
    if (lines.length > 0) writeTo(to, lines.map((line) => format(line, to, pool)).join(''));
  };
  const flush = (): void => {
    if (unfinished !== '') take('\n');
  };
  from.setEncoding('utf8').on('data', take).on('end', flush).on('close', flush).on('error', flush);
}
