import { mkdtempSync, readdirSync, readlinkSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startLocal, type LocalOptions } from 'actorcluster';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Tensors } from '../support/tensor-actors.ts';

const MiB = 2 ** 20;
const actors = new URL('../support/tensor-actors.ts', import.meta.url);
const floats = (mebibytes: number, value: number) => new Float32Array((mebibytes * MiB) / 4).fill(value);
const same = (a: Float32Array, b: Float32Array) =>
  Buffer.compare(new Uint8Array(a.buffer), new Uint8Array(b.buffer)) === 0;
const linux = process.platform === 'linux';

async function start(options: Partial<LocalOptions> = {}) {
  const cluster = await startLocal({ actors, pools: 1, ...options });
  onTestFinished(() => cluster.close());
  return cluster;
}

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'large-values-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The bytes of the segments under `folder` that these processes have open. */
function segmentBytes(folder: string, ...pids: number[]): number {
  const sizes = new Map<number, number>();
  for (const path of pids.flatMap((pid) => readdirSync(`/proc/${pid}/fd`).map((fd) => `/proc/${pid}/fd/${fd}`))) {
    try {
      const { ino, size } = statSync(path);
      if (readlinkSync(path).startsWith(folder) && size >= MiB) sizes.set(ino, size);
    } catch {
      // Closed since it was listed.
    }
  }
  return [...sizes.values()].reduce((sum, size) => sum + size, 0);
}

test.runIf(linux)('shared memory stays within cacheMemory, and what spills is freed when its holder dies', async () => {
  const spill = newFolder();
  const cluster = await start({ cacheMemory: 8 * MiB, spillPaths: [spill] });
  const ref = await cluster.createActor(Tensors);
  const { pid } = await cluster.describeActor(ref);
  const results = await Promise.all([1, 2, 3, 4].map((value) => ref.double(floats(3, value))));
  expect(segmentBytes('/dev/shm', process.pid, pid!)).toBe(6 * MiB);
  expect(results.map((result) => result.at(-1))).toEqual([2, 4, 6, 8]);

  const huge = floats(32, 5);
  await ref.keep(huge);
  expect(segmentBytes(spill, process.pid)).toBeGreaterThanOrEqual(32 * MiB);
  expect(await ref.kept()).toEqual([5, 5, huge.length]);
  expect(segmentBytes('/dev/shm', process.pid, pid!)).toBeLessThanOrEqual(8 * MiB);
  expect(readdirSync(spill)).toEqual([]);

  await cluster.killActor(ref);
  await vi.waitFor(() => expect(segmentBytes(spill, process.pid)).toBeLessThan(32 * MiB), { timeout: 30_000 });
});

test('100 MiB go there and back with 8 MiB of shared memory', async () => {
  const ref = await (await start({ cacheMemory: 8 * MiB })).createActor(Tensors);
  const huge = floats(100, 5);
  huge[huge.length - 1] = 6;
  expect(same(await ref.echo(huge), huge)).toBe(true);
});

test('an argument is captured at the call, and arrays on both sides outlast later traffic', async () => {
  const ref = await (await start()).createActor(Tensors);
  const argument = floats(4, 1);
  const doubling = ref.double(argument);
  argument.fill(7);
  const first = await doubling;
  await ref.keep(argument);
  for (let value = 0; value < 40; value++) expect((await ref.double(floats(4, value))).at(-1)).toBe(2 * value);
  expect(same(first, floats(4, 2))).toBe(true);
  expect(await ref.kept()).toEqual([7, 7, MiB]);
});

test('large and small calls keep their order, in batches and streams too', async () => {
  const ref = await (await start()).createActor(Tensors);
  const reads = [1, 2, 3].map((value) => (void ref.keep.tell(floats(value, value)), ref.kept()));
  expect((await Promise.all(reads)).map(([first]) => first)).toEqual([1, 2, 3]);
  const batch = await ref.double.batch([1, 2, 3].map((value) => ref.double.delay(floats(1, value))));
  expect(batch.map((result) => result.at(-1))).toEqual([2, 4, 6]);
  const frames: Float32Array[] = [];
  for await (const frame of ref.frames.stream(6, MiB / 2)) frames.push(frame);
  expect(frames.map((frame) => frame.at(-1))).toEqual([0, 1, 2, 3, 4, 5]);
});

test('large arguments and state survive a move under load, and a crash', async () => {
  const cluster = await start({ pools: 2 });
  const ref = await cluster.createActor(Tensors, { args: [floats(2, 1)] });
  await ref.keep(floats(2, 9));
  const moving = cluster.removePool((await cluster.describeActor(ref)).pool!);
  const doubled = [];
  for (let value = 0; value < 20; value += 2) {
    doubled.push(...(await Promise.all([ref.double(floats(1, value)), ref.double(floats(1, value + 1))])));
  }
  await moving;
  expect(doubled.map((result) => result.at(-1)! / 2)).toEqual([...Array(20).keys()]);
  expect(await ref.kept()).toEqual([9, 9, MiB / 2]);
  await cluster.killActor(ref);
  expect(await ref.kept()).toEqual([1, 1, MiB / 2]);
});

test('a durable actor gets a large state back after a crash', async () => {
  const cluster = await start({ dataDir: newFolder() });
  const ref = await cluster.createActor(Tensors, { durable: true });
  await ref.keep(floats(4, 3));
  await cluster.killActor(ref);
  expect(await ref.kept()).toEqual([3, 3, MiB]);
});
