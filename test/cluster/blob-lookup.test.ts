import { expect, test, vi } from 'vitest';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { ABSENT } from '../../runtime/store/store.ts';
import { Blobs } from '../../runtime/supervisor/directory/blobs.ts';

test('a blob is looked up without listing the others, so creation stays linear', async () => {
  const store = memoryStore();
  const keys = vi.spyOn(store, 'keys');
  const blobs = new Blobs(store, async () => {});
  expect(await blobs.missing(['a', undefined, 'b'])).toEqual(['a', 'b']);
  await store.put('blobs', 'a', Uint8Array.of(1), ABSENT);
  expect(await blobs.missing(['a', 'b'])).toEqual(['b']);
  expect(keys).not.toHaveBeenCalled();
});
