import { describe, expect, test } from 'vitest';
import { Sharer } from '../actors/index.ts';
import { create, failure, journal, noted, onPool, probe } from '../fixture.ts';

/** Starts the calls `first` and `second`, which await one nested call. Each can be cancelled by its name. */
async function share(method: 'load' | 'loadIndirectly') {
  const [sharer, child] = [await create(Sharer, onPool(0)), await probe(onPool(1))];
  const aborts = { first: new AbortController(), second: new AbortController() };
  const start = (name: keyof typeof aborts) =>
    sharer[method]
      .with({ signal: aborts[name].signal })(name, child)
      .catch(({ code }) => code as string);
  const first = start('first');
  await noted('work started');
  const second = start('second');
  await noted('second started');
  async function cancel(name: keyof typeof aborts) {
    aborts[name].abort();
    await noted(`${name} aborted`);
    // A cancellation of the nested call would reach the child ahead of this call.
    await sharer.relayFree(child, 'ping');
  }
  return { first, second, cancel };
}

describe('a nested call that two calls await', () => {
  test.each([
    ['first', ['CANCELLED', 'work']],
    ['second', ['work', 'CANCELLED']],
  ] as const)('goes on when the %s is cancelled', async (name, outcomes) => {
    const { first, second, cancel } = await share('load');
    await cancel(name);
    journal.note('work go');
    expect([await first, await second]).toEqual(outcomes);
    expect(journal.has('work aborted')).toBe(false);
  });

  test.each([
    ['first', 'second'],
    ['second', 'first'],
  ] as const)('is cancelled once the %s and then the %s are', async (one, other) => {
    const { cancel } = await share('load');
    await cancel(one);
    expect(journal.has('work aborted')).toBe(false);
    await cancel(other);
    await noted('work aborted');
  });

  test('goes on with detached: true, where the sharing cannot be seen', async () => {
    const { first, second, cancel } = await share('loadIndirectly');
    await cancel('first');
    journal.note('work go');
    expect([await first, await second]).toEqual(['CANCELLED', 'work']);
  });

  test('still obeys its own timeout when it is detached', async () => {
    const actor = await probe();
    expect((await failure(actor.hold.with({ detached: true, timeoutMs: 20 })('work'))).code).toBe('TIMEOUT');
  });
});
