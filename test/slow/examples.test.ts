// Each example as its README runs it: on a local cluster, and on a remote one.
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { numbers, scratchFolder } from '../behaviour/fixture.ts';
import { pathOf, runProgram, startProgram } from '../behaviour/program.ts';
import { startCluster, type TestCluster } from '../support/cluster.ts';

const example = (file: string) => pathOf(`../../examples/${file}`, import.meta.url);

describe.each(['locally', 'over NATS'])('%s', (where) => {
  let remote: TestCluster | undefined;
  beforeAll(async () => {
    if (where === 'over NATS') remote = await startCluster({ workers: [{}, { gpus: ['0', '1'] }] });
  });
  afterAll(() => remote?.stop());

  async function serve(name: string, env: Record<string, string>) {
    const args = ['--import', 'tsx', example(`${name}/main.ts`)];
    const server = startProgram(args, { env: { ...remote?.env, PORT: '0', ...env } });
    const url = await server.printed(/(http:\S+)\n/);
    const request = (method: string, path: string, body?: string) => fetch(url + path, { method, body });
    return { ...server, request };
  }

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

  test('the model server has a replica for each GPU, batches predictions and streams words', async () => {
    const { request, printed, child, ended } = await serve('model-server', { GPUS: '0,1' });
    expect(await printed(/Serving (.*) at/)).toBe('2 gpu replicas');

    const predict = async (prompt: string) => (await request('POST', '/predict', prompt)).json();
    expect(await predict('A pool is a')).toEqual({ word: 'process', probability: expect.closeTo(1, 1), batchSize: 1 });
    expect(await predict('words it never saw')).toMatchObject({ probability: expect.closeTo(0, 1) });
    const largestBatch = async () => {
      const answers = (await Promise.all(numbers(50).map(() => predict('many small')))) as { batchSize: number }[];
      expect(answers).toMatchObject(numbers(50).map(() => ({ word: 'calls' })));
      return Math.max(...answers.map(({ batchSize }) => batchSize));
    };
    await expect.poll(largestBatch, { timeout: 30_000 }).toBeGreaterThan(1);

    const generated = await request('POST', '/generate', 'durable actors');
    expect(generated.headers.get('transfer-encoding')).toBe('chunked');
    expect(await generated.text()).toBe(' store their state before they reply.\n');
    expect((await request('POST', '/predict', 'x'.repeat(100_000))).status).toBe(413);

    child.kill('SIGTERM');
    expect((await ended).code).toBe(0);
  });
});
