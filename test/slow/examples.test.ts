// The word count as its README runs it: on a local cluster, and on a remote one.
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { numbers, scratchFolder } from '../behaviour/fixture.ts';
import { pathOf, runProgram } from '../behaviour/program.ts';
import { startCluster, type TestCluster } from '../support/cluster.ts';

const example = (file: string) => pathOf(`../../examples/${file}`, import.meta.url);

describe.each(['locally', 'over NATS'])('%s', (where) => {
  let remote: TestCluster | undefined;
  beforeAll(async () => {
    if (where === 'over NATS') remote = await startCluster({ workers: 2 });
  });
  afterAll(() => remote?.stop());

  test('the word count reads one line that is far larger than its heap', async () => {
    const file = join(scratchFolder(), 'large.txt');
    const descriptor = openSync(file, 'w');
    const block = Buffer.from(`${'a'.repeat(40)} ${'z'.repeat(40)}, Ünïcödé-${'a'.repeat(40)}. `.repeat(10_000));
    for (let n = 0; n < 200; n++) writeSync(descriptor, block);
    closeSync(descriptor);

    const env = { ...remote?.env, NODE_OPTIONS: '--max-old-space-size=96' };
    const { stdout, stderr, code } = await runProgram([example('word-count/main.js'), file], { env });
    expect(stdout, stderr).toMatch(
      /^4,000,000 {2}a{40}\n2,000,000 {2}z{40}\n2,000,000 {2}ünïcödé\n8,000,000 words, 3 dis/,
    );
    expect([code, stderr.match(/\d+%/g)]).toEqual([0, numbers(10, 1).map((n) => `${n}0%`)]);
    if (remote) expect(JSON.parse((await remote.cli('actors', '--json')).stdout)).toEqual([]);
  });
});
