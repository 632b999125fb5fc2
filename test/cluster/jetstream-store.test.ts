// What the JetStream store does when answers are lost, servers die and space runs out.
import { randomBytes, randomUUID } from 'node:crypto';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { checkJetStream, openJetStreamStore } from '../../runtime/store/jetstream-store.ts';
import { encodeEnvelope, newWriteId } from '../../runtime/store/jetstream/envelope.ts';
import { Layout } from '../../runtime/store/jetstream/layout.ts';
import { ABSENT, StoreConflict, StoreRefused } from '../../runtime/store/store.ts';
import { Blobs } from '../../runtime/supervisor/directory/blobs.ts';
import { Fence } from '../../runtime/supervisor/election/fence.ts';
import { Lease } from '../../runtime/supervisor/election/lease.ts';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { eventually, openBroker, recordingLog } from '../support/nats-broker.ts';
import { startNats, startNatsCluster, type NatsOptions, type NatsServer } from '../support/nats.ts';
import { startProxy } from '../support/proxy.ts';

let nats: NatsServer;
beforeAll(async () => void (nats = await startNats()));
afterAll(() => nats.stop());

const bytes = (text: string) => Buffer.from(text);

async function open({ endpoint = nats.url, cluster = randomUUID() as string, create = true } = {}) {
  const log = recordingLog();
  const broker = await openBroker({ endpoint, cluster });
  const store = await openJetStreamStore(broker, { create, log });
  onTestFinished(() => store.close());
  const info = async () => (await jetstreamManager(broker.connection.current!)).streams.info(broker.names.stream);
  return {
    store,
    broker,
    cluster,
    log,
    info,
    layout: new Layout(broker.names.root),
    /** The messages of records and chunks. */
    async messages() {
      const { streams } = await jetstreamManager(broker.connection.current!);
      const { state } = await streams.info(broker.names.stream, { subjects_filter: '>' });
      return Object.keys(state.subjects ?? {}).filter((subject) => /\.(record|chunk)\./.test(subject)).length;
    },
    plant: (subject: string, data: Uint8Array) => jetstream(broker.connection.current!).publish(subject, data),
  };
}

async function ownServer(options: NatsOptions) {
  const server = await startNats(options);
  onTestFinished(() => server.stop());
  return server;
}

test('a server without JetStream, or too old, is refused by name', async () => {
  const { url } = await ownServer({ jetstream: false });
  await expect(open({ endpoint: url })).rejects.toThrow(/no JetStream.*nats-server -js/);
  const { broker } = await open();
  const check = (version: string) => () => {
    broker.connection.server = { ...broker.connection.server, version };
    checkJetStream(broker);
  };
  for (const version of ['2.9.25', '2.10.22']) expect(check(version)).toThrow(`NATS ${version} is too old`);
  for (const version of ['2.10.23', '2.11.0', '3.0.0']) expect(check(version)).not.toThrow();
});

test('without create, operations wait for the stream, or for close', async () => {
  const [early, abandoned] = await Promise.all([open({ create: false }), open({ create: false })]);
  const writing = early.store.put('actors', 'a', bytes('x'), ABSENT);
  const reading = abandoned.store.get('actors', 'a');
  const { store } = await open({ cluster: early.cluster });
  const revision = await writing;
  expect((await store.get('actors', 'a'))?.revision).toBe(revision);
  expect(await (await open()).store.keys('actors')).toEqual([]);
  await abandoned.store.close();
  await expect(reading).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a write whose answer is lost is stored once, and resolves', async () => {
  const proxy = await startProxy(nats.port);
  onTestFinished(() => proxy.stop());
  const direct = await open();
  const { store } = await open({ endpoint: proxy.url, cluster: direct.cluster });
  async function unanswered<T>(write: () => Promise<T>): Promise<T> {
    const before = (await direct.info()).state.last_seq;
    proxy.loseAnswers();
    const writing = write();
    await eventually(async () => expect((await direct.info()).state.last_seq).toBeGreaterThan(before));
    proxy.cut();
    return writing;
  }
  const start = (await direct.info()).state;
  const first = await unanswered(() => store.put('states', 'a', bytes('one'), ABSENT));
  const second = await unanswered(() => store.put('states', 'a', bytes('two'), first));
  expect((await direct.store.get('states', 'a'))?.revision).toBe(second);
  await unanswered(() => store.delete('states', 'a', second));
  expect((await direct.info()).state).toMatchObject({ last_seq: start.last_seq + 3, messages: start.messages + 1 });
});

test('a write that waits out a break is not sent once its guard objects', async () => {
  const proxy = await startProxy(nats.port);
  onTestFinished(() => proxy.stop());
  const direct = await open();
  const { store } = await open({ endpoint: proxy.url, cluster: direct.cluster });
  await store.put('blobs', 'kept', bytes('code'), ABSENT);
  let attempts = 0;
  let objection: Error | undefined = undefined;
  const guard = async () => void (attempts++, objection && (await Promise.reject(objection)));
  proxy.blackHole();
  const writes = [bytes('small'), randomBytes(600_000)].map((value) => store.put('actors', 'a', value, ABSENT, guard));
  const outcomes = Promise.allSettled([...writes, store.delete('blobs', 'kept', undefined, guard)]);
  await eventually(() => expect(attempts).toBeGreaterThan(0));
  objection = new Error('replaced');
  proxy.cut();
  proxy.heal();
  expect(await outcomes).toEqual(Array(3).fill({ status: 'rejected', reason: objection }));
  expect([await direct.store.keys('actors'), await direct.store.keys('blobs')]).toEqual([[], ['kept']]);
});

test("a leader's sweep removes no blob once it has been replaced", async () => {
  const { store } = await open();
  await store.put('blobs', 'code', bytes('code'), ABSENT);
  const [former, ending] = [
    await Lease.acquire(systemEnvironment, store, 'a.a', true, AbortSignal.abort()),
    new AbortController(),
  ];
  const fence = new Fence(store, former, ending.signal);
  const blobs = new Blobs(store, (removals) => fence.remove(removals));
  await blobs.sweep(new Map(), async () => []);
  await Lease.acquire(systemEnvironment, store, 'b.b', true, AbortSignal.abort());
  former.hold(ending.signal).catch((error) => ending.abort(error));
  await expect(blobs.sweep(new Map(), async () => [])).rejects.toThrow(StoreConflict);
  expect(await store.has('blobs', 'code')).toBe(true);
});

test('deleted, replaced and conflicting values leave only markers behind, for some minutes', async () => {
  const { store, messages } = await open();
  const large = randomBytes(600_000);
  let revision = await store.put('states', 'a', large, ABSENT);
  const ofOneValue = await messages();
  revision = await store.put('states', 'a', large, revision);
  await expect(store.put('states', 'a', large, ABSENT)).rejects.toThrow(StoreConflict);
  expect(await messages()).toBeLessThanOrEqual(ofOneValue);
  await store.put('states', 'a', bytes('small'), revision);
  await store.put('states', 'b', large, ABSENT);
  await Promise.all([store.delete('states', 'a'), store.delete('states', 'b')]);
  expect(await messages()).toBe(2);
  vi.setSystemTime(Date.now() + 181_000);
  onTestFinished(() => void vi.useRealTimers());
  await eventually(async () => expect(await messages()).toBe(0));
});

test('the sweep removes what a dead writer left, and gives a slow one an hour', async () => {
  const { store, messages, plant, layout } = await open();
  await store.put('states', 'kept', randomBytes(300_000), ABSENT);
  const kept = await messages();
  const upload = { record: layout.record('states', 'kept'), writeId: newWriteId() };
  for (const index of [0, 1]) await plant(layout.chunk(upload, index), bytes('orphan'));
  await plant(layout.record('actors', 'gone'), encodeEnvelope({ kind: 'deleted', writeId: newWriteId() }));
  expect([await store.keys('actors'), await messages()]).toEqual([[], kept + 3]);
  await store.sweep();
  expect(await messages()).toBe(kept + 3);
  vi.setSystemTime(Date.now() + 181_000);
  await store.sweep();
  expect(await messages()).toBe(kept + 2);
  vi.setSystemTime(Date.now() + 3_601_000);
  onTestFinished(() => void vi.useRealTimers());
  await store.sweep();
  expect([await messages(), (await store.get('states', 'kept'))?.value.length]).toEqual([kept, 300_000]);
});

test('a marker or a malformed message counts as no value; a newer format is refused', async () => {
  const { store, plant, layout, log } = await open();
  const marker = encodeEnvelope({ kind: 'deleted', writeId: newWriteId() });
  await plant(layout.record('actors', 'marked'), marker);
  await plant(layout.record('actors', 'junk'), bytes('junk'));
  expect((await store.entries('actors')).size).toBe(0);
  expect(log.lines.join()).toContain('malformed');
  for (const key of ['marked', 'junk']) await store.put('actors', key, bytes('x'), ABSENT);

  await plant(layout.record('states', 'new'), Buffer.from(marker).fill(9, 2, 3));
  await expect(store.get('states', 'new')).rejects.toThrow('storage format version 9');
  await expect(store.put('states', 'new', bytes('x'), ABSENT)).rejects.toThrow('storage format version 9');
});

test('what was replaced and then deleted stays deleted when the server is killed', async () => {
  const server = await ownServer({});
  const { store } = await open({ endpoint: server.url });
  await store.put('actors', 'kept', bytes('x'), ABSENT);
  const first = await store.put('actors', 'gone', bytes('one'), ABSENT);
  await store.delete('actors', 'gone', await store.put('actors', 'gone', bytes('two'), first));
  await server.restart();
  expect(await store.keys('actors')).toEqual(['kept']);
});

test('a full quota refuses writes and keeps the old values, and deleting makes room', async () => {
  const { store } = await open({ endpoint: (await ownServer({ maxStorage: 2_000_000 })).url });
  const revision = await store.put('states', 'a', bytes('old'), ABSENT);
  await expect(store.put('states', 'a', randomBytes(5_000_000), revision)).rejects.toThrow(/full or over quota/);
  expect((await store.get('states', 'a'))?.revision).toBe(revision);

  const stored: string[] = [];
  for (const size of [200_000, 10_000, 100, 0]) {
    let refusal: unknown;
    while (!refusal) {
      const key = `${stored.length}`;
      await store.put('states', key, randomBytes(size), ABSENT).then(
        () => stored.push(key),
        (error) => (refusal = error),
      );
    }
    expect(refusal).toBeInstanceOf(StoreRefused);
  }
  for (const key of stored.splice(0, 2)) await store.delete('states', key);
  await store.put('states', 'a', randomBytes(100_000), revision);
  expect((await store.keys('states')).sort()).toEqual([...stored, 'a'].sort());
});

test('on three servers, an unsafe version is warned of, and a chain of writes outlives the leader of the stream', async () => {
  const three = await startNatsCluster(3);
  onTestFinished(() => three.stop());
  const { store, info, broker } = await open({ endpoint: three.url });
  for (const [version, warns] of Object.entries({ '2.10.23': true, '2.11.1': true, '2.11.2': false })) {
    const [log, server] = [recordingLog(), { ...broker.connection.server, version }];
    const connection = new Proxy(broker.connection, {
      get: (real, key) => (key === 'server' ? server : real[key as never]),
    });
    await (await openJetStreamStore({ ...broker, connection }, { create: true, log })).close();
    expect(/STATE IS AT RISK.*2\.11\.2 or later/.test(log.lines.join())).toBe(warns);
  }
  let revision = await store.put('states', 'a', bytes('0'), ABSENT);
  const { config, cluster } = await info();
  expect(config.num_replicas).toBe(3);
  for (let n = 1; n <= 50; n++) {
    const writing = store.put('states', 'a', bytes(`${n}`), revision);
    if (n === 25) await three.servers[Number(cluster!.leader!.slice(-1))]!.kill();
    revision = await writing;
    expect((await store.get('states', 'a'))?.revision).toBe(revision);
  }
});
