import { expect, test } from 'vitest';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { Condition } from '../../runtime/system/waiting.ts';

test('a wait for work gives its result or its failure, and then checks no more', async () => {
  const changes = new Condition(systemEnvironment);
  let checks = 0;
  const never = () => void checks++;
  expect(await changes.unless(never, Promise.resolve('done'))).toBe('done');
  await expect(changes.unless(never, Promise.reject(new Error('failed')))).rejects.toThrow('failed');
  const before = checks;
  changes.notify();
  expect(checks).toBe(before);
});

test('a wait for work ends once its condition holds, and a later failure goes unreported', async () => {
  const changes = new Condition(systemEnvironment);
  let overruled = false;
  let fail!: (error: Error) => void;
  const waiting = changes.unless(() => overruled, new Promise((_, reject) => (fail = reject)));
  overruled = true;
  changes.notify();
  fail(new Error('late'));
  expect(await waiting).toBeUndefined();
  expect(await changes.unless(() => true, new Promise(() => {}))).toBeUndefined();
});
