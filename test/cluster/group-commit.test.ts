// Concurrent writes share a sync on a lone server, and each still gets the outcome that it would have alone.
import { randomUUID } from 'node:crypto';
import { jetstreamManager } from '@nats-io/jetstream';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { openJetStreamStore } from '../../runtime/store/jetstream-store.ts';
import { Layout } from '../../runtime/store/jetstream/layout.ts';
import { Stream } from '../../runtime/store/jetstream/stream.ts';
import { ABSENT, StoreConflict } from '../../runtime/store/store.ts';
import { eventually, openBroker, recordingLog } from '../support/nats-broker.ts';
import { startNats, type NatsServer } from '../support/nats.ts';
import { startProxy } from '../support/proxy.ts';

let nats: NatsServer;
beforeAll(async () => void (nats = await startNats()));
afterAll(() => nats.stop());

const KEYS = Array.from({ length: 40 }, (_, index) => `key-${index}`);

async function open(endpoint = nats.url, cluster: string = randomUUID()) {
  // Whatever this machine's disk is like, the store sees a server that is slow for single writes.
  const append = Stream.prototype.append;
  const slow = vi.spyOn(Stream.prototype, 'append').mockImplementation(async function (this: Stream, ...args) {
    await new Promise((resolve) => setTimeout(resolve, 20));
    return append.apply(this, args);
  });
  const batches = vi.spyOn(Stream.prototype, 'appendAll');
  onTestFinished(() => [slow, batches].forEach((spy) => spy.mockRestore()));
  const broker = await openBroker({ endpoint, cluster });
  const store = await openJetStreamStore(broker, { create: true, log: recordingLog() });
  onTestFinished(() => store.close());
  const revisions = new Map<string, number>();
  const write = async (key: string, text: string) =>
    revisions.set(key, await store.put('states', key, Buffer.from(text), revisions.get(key) ?? ABSENT));
  const writeAll = (text: string) => Promise.all(KEYS.map((key) => write(key, `${key} ${text}`)));
  const direct = await openBroker({ endpoint: nats.url, cluster });
  const state = async (subjects_filter = '>') =>
    (await (await jetstreamManager(direct.connection.current!)).streams.info(direct.names.stream, { subjects_filter }))
      .state;
  // The first round shows that the server is slow, and the second turns batches on in the stream.
  for (const text of ['first', 'second', 'third']) await writeAll(text);
  return {
    store,
    revisions,
    write,
    writeAll,
    state,
    storedBatches: () => batches.mock.settledResults.filter(({ value }) => typeof value === 'number').length,
    copies: async () => Object.values((await state(new Layout(direct.names.root).table('states'))).subjects ?? {}),
    async expectStored(text: string, keys = KEYS) {
      for (const key of keys) {
        const stored = await store.get('states', key);
        expect([Buffer.from(stored!.value).toString(), stored!.revision]).toEqual([
          `${key} ${text}`,
          revisions.get(key),
        ]);
      }
    },
  };
}

test('batched writes get their own revisions, keep at most three earlier copies, and outlive a kill', async () => {
  const { store, writeAll, expectStored, copies, storedBatches } = await open();
  for (let round = 0; round < 10; round++) {
    await writeAll(`round ${round}`);
    expect(Math.max(...(await copies()))).toBeLessThanOrEqual(4);
  }
  expect(storedBatches()).toBeGreaterThanOrEqual(7);
  await store.delete('states', KEYS[0]!);
  expect((await copies()).sort().slice(0, 2)).toEqual([1, 3]);
  await nats.restart();
  await expectStored('round 9', KEYS.slice(1));
  expect(await store.has('states', KEYS[0]!)).toBe(false);
});

test('a conflict fails only its own write', async () => {
  const { store, revisions, write, writeAll, expectStored, storedBatches } = await open();
  await writeAll('fourth');
  expect(storedBatches()).toBe(1);
  await store.put('states', KEYS[7]!, Buffer.from('foreign'), revisions.get(KEYS[7]!)!);
  const outcomes = await Promise.allSettled(KEYS.map((key) => write(key, `${key} last`)));
  expect(outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []))).toEqual([
    expect.any(StoreConflict),
  ]);
  await expectStored('last', KEYS.toSpliced(7, 1));
});

test('a batch whose answer is lost is stored once', async () => {
  const proxy = await startProxy(nats.port);
  onTestFinished(() => proxy.stop());
  const { writeAll, expectStored, state } = await open(proxy.url);
  const before = (await state()).last_seq;
  proxy.loseAnswers();
  const writing = writeAll('unanswered');
  await eventually(async () => expect((await state()).last_seq).toBe(before + KEYS.length));
  proxy.cut();
  await writing;
  await expectStored('unanswered');
  expect((await state()).last_seq).toBe(before + KEYS.length);
});
