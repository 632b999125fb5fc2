import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { parseBytes, parseHost } from '../../cli/values.ts';
import { debugSettings } from '../../runtime/actor/debug-options.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { expose } from '../../runtime/observe/metrics/exposition.ts';
import type { Definition } from '../../runtime/observe/metrics/series.ts';
import { prepareHost } from '../../runtime/start/pool-settings.ts';
import { planWorkerPools } from '../../runtime/start/worker-pools.ts';
import { canMap } from '../../runtime/system/mapping.ts';
import { runCli } from '../support/cluster-process.ts';

afterEach(() => void vi.unstubAllEnvs());

function warningsOf(spillPaths?: string[]): string[] {
  const lines: string[] = [];
  const log = createLog('warn', {}, (line) => void lines.push(JSON.parse(line).msg));
  prepareHost('host', 1, { spillPaths, log });
  return lines;
}

test.each([
  [{ heapMemory: '512' }, /--heap-memory '512' is only 512 bytes.*"512MiB"/],
  [{ heapMemory: '2' }, /"2GiB"/],
  [{ cacheMemory: '40' }, /--cache-memory.* is only 40 bytes.*"40MiB".*"40%"/],
])('%j is too small to be meant', (sizes, message) => {
  expect(() => planWorkerPools({ ...sizes, pools: 1, log: createLog('silent') })).toThrow(message);
});

test("the store's limit needs a unit too", () => {
  expect(parseBytes('10 GB')).toBe(10 * 2 ** 30);
  expect(() => parseBytes('10')).toThrow(/"10GiB"/);
});

test.each(['off', 'false', 'FALSE', '0', 'no\n'])('ACTORCLUSTER_SHARED_MEMORY=%j turns it off', (word) => {
  vi.stubEnv('ACTORCLUSTER_SHARED_MEMORY', word);
  expect([canMap(), warningsOf()]).toEqual([false, []]);
});

test('a word that is no switch is reported', () => {
  vi.stubEnv('ACTORCLUSTER_SHARED_MEMORY', 'never');
  expect(warningsOf()).toEqual([expect.stringMatching(/"never", so shared memory stays on/)]);
});

test.each(['1', 'true', '0'])('ACTORCLUSTER_DEBUG=%s leaves the checks as they are', (word) => {
  expect(debugSettings(word)).toEqual(debugSettings(undefined));
});

test('a host may stand in brackets, but has no port', () => {
  expect(['[::1]', '::1', ' localhost\n'].map(parseHost)).toEqual(['::1', '::1', 'localhost']);
  for (const text of ['localhost:80', 'http://localhost']) expect(() => parseHost(text)).toThrow(/no scheme or port/);
});

test('a spill path that is missing, or is a file, gets a warning', () => {
  expect(warningsOf([tmpdir(), join(tmpdir(), 'no such folder'), 'package.json'])).toEqual([
    expect.stringMatching(/no such folder does not exist.*--spill-paths/),
    expect.stringMatching(/package\.json is a file, not a folder/),
  ]);
});

test("control codes in a tag's value are escaped, and different tags stay different", async () => {
  const definition = { name: 'hits', type: 'counter', help: 'Hits.', keys: ['path'] } as Definition;
  const tags = ['\x1b[2J\r\0', '\x1b', '\\u001b', 'C:\\users'];
  const text = await expose(tags.map((tag) => ({ definition, tags: [tag], values: [1] })));
  expect([...text.matchAll(/path=(".*")/g)].map((match) => JSON.parse(match[1]!))).toEqual([
    '\\u001b[2J\\u000d\\u0000',
    '\\u001b',
    '\\u005cu001b',
    'C:\\users',
  ]);
});

test('control codes in a bad argument of call are escaped', async () => {
  const { code, stderr } = await runCli(['call', 'visits', 'add', '\x1b[2J\rdone']);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^[ -~]*\\u001b\[2J\\u000ddone[ -~]*\n$/)]);
});
