import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { MAX_LINE_LENGTH, relayOutput, relayRecords } from '../../runtime/observe/logs/pool-output.ts';

const written = vi.hoisted(() => ({ stdout: '', stderr: '' }));

vi.mock('../../runtime/observe/logs/standard-streams.ts', () => ({
  writeTo: (name: 'stdout' | 'stderr', more: string) => (written[name] += more),
}));

function useTerminal(isTTY: boolean) {
  for (const stream of [process.stdout, process.stderr]) Object.assign(stream, { isTTY, hasColors: () => false });
}

const records = (lines: string) =>
  lines
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

async function relay(to: 'stdout' | 'stderr' | 'log', ...chunks: (string | Buffer)[]) {
  const from = new PassThrough();
  if (to === 'log') relayRecords(from, 'w1/0');
  else relayOutput(from, to, 'w1/0');
  for (const chunk of chunks) from.write(chunk);
  await once(from.end(), 'close');
  return written[to === 'log' ? 'stderr' : to];
}

function runNode(code: string) {
  const source = new URL('../../runtime/observe/logs/', import.meta.url);
  const imports = `import { createLog } from '${source}log.ts'; import { relayOutput } from '${source}pool-output.ts';`;
  return spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', imports + code]);
}

afterEach(() => {
  useTerminal(false);
  Object.assign(written, { stdout: '', stderr: '' });
});

describe('the log', () => {
  test('is JSON away from a terminal, with bindings, errors and no raw controls', () => {
    useTerminal(false);
    const log = createLog('info', { worker: 'w1' });
    log.debug({}, 'hidden');
    log.error({ err: new TypeError('bad'), actorId: 'a\u009b2J' }, 'Failed');
    expect(written.stderr).not.toContain('\u009b');
    expect(records(written.stderr)).toMatchObject([
      { level: 50, worker: 'w1', msg: 'Failed', actorId: 'a\u009b2J', err: { type: 'TypeError', message: 'bad' } },
    ]);
  });

  test("is readable on a terminal, where users' text can neither steer it nor forge a line", () => {
    useTerminal(true);
    const err = Object.assign(new Error('outer', { cause: new Error('inner') }), { code: 'E1' });
    createLog('info', { pool: 'w1/0' }).warn({ actorId: 'a b', count: 2, err }, 'Slow\x1b[2J\r\nforged');
    const [first, ...rest] = written.stderr.trimEnd().split('\n');
    expect(first).toMatch(/^\d\d:\d\d:\d\d\.\d{3} WARN {2}\[w1\/0\] Slow\\u001b\[2J\\u000d$/);
    expect(rest.slice(0, 2)).toEqual(['    forged actorId="a b" count=2', '    Error: outer']);
    expect(rest).toEqual(expect.arrayContaining(['    caused by: Error: inner', '    code=E1']));
  });

  test('loads pino only for a line that is written, and loses nothing at exit', async () => {
    const child = runNode(`
      const { cache } = (await import('node:module')).createRequire(process.cwd() + '/');
      const log = createLog('info');
      log.debug({}, 'hidden');
      const loaded = Object.keys(cache).some((file) => file.includes('/pino/'));
      for (let line = 0; line < 2000; line++) log.info({ line, loaded }, 'x'.repeat(1000));
      process.exit(0);`);
    const lines = records(await text(child.stderr));
    expect([lines.length, lines[0].loaded]).toEqual([2000, false]);
  });
});

describe("a pool's output", () => {
  test('carries its pool, whole lines at a time, to the last unfinished one', async () => {
    useTerminal(false);
    const euro = Buffer.from('€');
    expect(
      records(await relay('stdout', 'one\r\ntw', euro.subarray(0, 1), euro.subarray(1), '\n{"level":"x"}\nlast')),
    ).toMatchObject(
      ['one', 'tw€', '{"level":"x"}', 'last'].map((msg) => ({ level: 30, pool: 'w1/0', stream: 'stdout', msg })),
    );
  });

  test("passes the pool's own log lines through", async () => {
    useTerminal(false);
    const record = { level: 40, time: 1, pool: 'w1/0', actorId: 'a', msg: 'Slow' };
    expect(records(await relay('log', `${JSON.stringify(record)}\n`))).toEqual([record]);
  });

  test('has a prefix on a terminal', async () => {
    useTerminal(true);
    await relay('stderr', 'hi\x07\n');
    const output = await relay('log', '{"level":50,"time":1,"msg":"Failed"}\n');
    expect(output).toMatch(/^\[w1\/0\] hi\\u0007\n\S+ ERROR \[w1\/0\] Failed\n$/);
  });

  test('is cut into pieces when it has no line ends, and none is lost', async () => {
    useTerminal(false);
    const long = `x${'😀'.repeat(MAX_LINE_LENGTH)}`;
    const pieces = records(await relay('stdout', long)).map(({ msg }) => msg as string);
    expect(pieces.join('') === long).toBe(true);
    expect(pieces.map((piece) => piece.length <= MAX_LINE_LENGTH && piece.isWellFormed())).toEqual([true, true, true]);
  });

  test('is still read after the reader of standard output has left', async () => {
    const child = runNode(
      `relayOutput(process.stdin, 'stdout', 'p'); process.stdin.on('end', () => console.error('read'));`,
    );
    child.stdout.destroy();
    child.stdin.end('line\n'.repeat(50_000));
    expect(await Promise.all([text(child.stderr), once(child, 'exit')])).toEqual(['read\n', [0, null]]);
  });
});
