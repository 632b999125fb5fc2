import { expect, test } from 'vitest';
import { remoteStore, shareStore } from '../../runtime/rpc/remote-store.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { ABSENT, StoreConflict } from '../../runtime/store/store.ts';
import { handWorkedPeer, PEER } from '../support/hand-worked-peer.ts';

const bytes = (length: number) => new Uint8Array(length).fill(7);

test('the puts of one turn share a request, which a large value or another request ends', async () => {
  const { rpc, received } = handWorkedPeer();
  const store = remoteStore(rpc, PEER);
  const put = (key: string, length = 10) => store.put('states', key, bytes(length), ABSENT);
  void Promise.allSettled([put('a'), put('b'), store.delete('states', 'a'), put('c', 40_000), put('d'), put('e')]);
  const requests = (await received()).map(([, , , name, body]) =>
    name === 'storePuts' ? (body as string[][]).map(([, key]) => key).join('') : name,
  );
  expect(requests).toEqual(['ab', 'storeDelete', 'c', 'de']);
});

test('each put of a request has its own result', async () => {
  const { rpc } = handWorkedPeer();
  shareStore(rpc, memoryStore());
  const store = remoteStore(rpc, rpc.self);
  const results = Promise.allSettled(['a', 'a', 'b'].map((key) => store.put('states', key, bytes(3), ABSENT)));
  expect(store.writing).toBe(true);
  expect(await results).toEqual([
    { status: 'fulfilled', value: 1 },
    { status: 'rejected', reason: expect.any(StoreConflict) },
    { status: 'fulfilled', value: 2 },
  ]);
  expect([store.writing, await store.revisionOf('states', 'b')]).toEqual([false, 2]);
});

test('all puts of a request fail when the link is lost', async () => {
  const { rpc, received } = handWorkedPeer();
  const store = remoteStore(rpc, PEER);
  const results = Promise.allSettled(['a', 'b'].map((key) => store.put('states', key, bytes(3), ABSENT)));
  await received();
  rpc.drop(rpc.network.peer(PEER), 'It has ended.');
  expect((await results).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  expect(store.writing).toBe(false);
});
