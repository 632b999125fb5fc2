import { expect, test } from 'vitest';
import { Commits } from '../../runtime/store/lmdb-commits.ts';
import type { Database } from '../../runtime/store/lmdb-file.ts';

/** `commit` takes `ms` on a clock of its own, and gives the thread that made it. */
function disk() {
  const clock = { now: 0 };
  const commits = new Commits({ now: () => clock.now }, {
    transaction: async (apply: () => void) => (apply(), 'other'),
    transactionSync: (apply: () => void) => (apply(), 'main'),
  } as unknown as Database);
  return { clock, commit: (ms: number, bytes = 100) => commits.run(bytes, () => (clock.now += ms)) };
}

test('the main thread commits only small writes, and only on a disk that is quick on average', async () => {
  const slow = disk();
  expect([await slow.commit(10), await slow.commit(1), await slow.commit(1)]).toEqual(['other', 'other', 'other']);
  const { commit } = disk();
  expect([await commit(1), await commit(10), await commit(1)]).toEqual(['other', 'main', 'main']);
  expect([await commit(50, 64 * 1024 + 1), await commit(1, 64 * 1024)]).toEqual(['other', 'main']);
});

test('a commit that stalled the main thread spares it for twenty times as long', async () => {
  const { clock, commit } = disk();
  await commit(1);
  expect(await commit(100)).toBe('main');
  for (let count = 0; count < 50; count++) expect(await commit(1)).toBe('other');
  clock.now += 2000;
  expect(await commit(1)).toBe('main');
});
