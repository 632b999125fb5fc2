import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue } from '../../../operator/kube/work-queue.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A queue whose work takes 10 ms, and then ends as `finish` does. */
function queueOf(finish: (key: string) => number | undefined = () => undefined) {
  const started: string[] = [];
  const errors: string[] = [];
  const queue = new WorkQueue({
    concurrency: 2,
    async work(key) {
      started.push(key);
      await new Promise((resolve) => setTimeout(resolve, 10));
      return finish(key);
    },
    onError: (error) => errors.push(error.message),
  });
  return { queue, started, errors };
}

test('nothing runs before the start, and then no more than the concurrency', async () => {
  const { queue, started } = queueOf();
  for (const key of ['a', 'b', 'a', 'c']) queue.add(key);
  expect(started).toEqual([]);
  queue.start();
  expect(started).toEqual(['a', 'b']);
  await vi.runAllTimersAsync();
  expect(started).toEqual(['a', 'b', 'c']);
});

test('a key that is added while it runs runs once more, afterwards', async () => {
  const { queue, started } = queueOf();
  queue.start();
  for (const key of ['a', 'a', 'a', 'b']) queue.add(key);
  expect(started).toEqual(['a', 'b']);
  await vi.runAllTimersAsync();
  expect(started).toEqual(['a', 'b', 'a']);
});

test('a key that keeps failing is retried ever more rarely', async () => {
  const { queue, errors } = queueOf(() => {
    throw new Error('no');
  });
  queue.start();
  queue.add('a');
  await vi.advanceTimersByTimeAsync(60_000);
  expect(errors.length).toBeGreaterThanOrEqual(10);
  expect(errors.length).toBeLessThanOrEqual(13);
});

test('a key runs again when its work asks for that, until the queue stops', async () => {
  const { queue, started } = queueOf(() => 1000);
  queue.start();
  queue.add('a');
  await vi.advanceTimersByTimeAsync(2500);
  queue.stop();
  queue.add('a');
  await vi.runAllTimersAsync();
  expect(started).toEqual(['a', 'a', 'a']);
});
