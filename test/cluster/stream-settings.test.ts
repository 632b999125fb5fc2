// Which streams and servers the JetStream store accepts, and what it makes.
import { randomUUID } from 'node:crypto';
import { jetstreamManager } from '@nats-io/jetstream';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ABSENT } from '../../runtime/store/store.ts';
import { openStore, ownServers } from '../support/jetstream.ts';
import { eventually, openBroker } from '../support/nats-broker.ts';
import { freePort, startNats, type NatsServer } from '../support/nats.ts';

let nats: NatsServer;
beforeAll(async () => void (nats = await startNats()));
afterAll(() => nats.stop());

/** Makes a cluster's stream as version 0.1 does, but for `settings`. */
async function existingStream(settings: object) {
  const cluster = randomUUID();
  const { connection, names } = await openBroker({ endpoint: nats.url, cluster });
  const { streams } = await jetstreamManager(connection.current!);
  const usual = { subjects: [`${names.root}.store.>`], storage: 'file', allow_rollup_hdrs: true, discard: 'new' };
  const { sealed, ...others } = settings as { sealed?: boolean };
  await streams.add({ name: names.stream, ...usual, ...others } as never);
  if (sealed) await streams.update(names.stream, { sealed });
  return { cluster, config: async () => (await streams.info(names.stream)).config };
}

test.each<[string, object]>([
  ['discard', { discard: 'old', max_bytes: 10_000_000 }],
  ['max_age', { max_age: 3600e9 }],
  ['max_msgs', { max_msgs: 1000 }],
  ['max_msgs_per_subject', { max_msgs_per_subject: 1 }],
  ['max_msg_size', { max_msg_size: 100_000 }],
  ['retention', { retention: 'interest' }],
  ['retention', { retention: 'workqueue' }],
  ['allow_rollup_hdrs', { allow_rollup_hdrs: false }],
  ['deny_purge', { allow_rollup_hdrs: false, deny_purge: true }],
  ['storage', { storage: 'memory' }],
  ['sealed', { sealed: true }],
  ['no_ack', { no_ack: true }],
  ['mirror', { subjects: undefined, mirror: { name: 'other' } }],
  ['sources', { sources: [{ name: 'other' }] }],
  ['subjects', { subjects: ['orders.>'] }],
  ['subject_transform', { subject_transform: { src: '>', dest: 'moved.>' } }],
  ['allow_msg_ttl', { allow_msg_ttl: true }],
])('an existing stream is refused for its %s, and left alone: %j', async (name, settings) => {
  const { cluster, config } = await existingStream(settings);
  const before = await config();
  await expect(openStore(nats.url, { cluster })).rejects.toThrow(new RegExp(`not safe:.* ${name} is`));
  expect(await config()).toEqual(before);
});

test.each([{}, { discard: 'old' }, { allow_direct: true, deny_delete: true, compression: 's2' }])(
  'an existing stream with %j is used, and gets a limit that refuses new records',
  async (settings) => {
    const { cluster, config } = await existingStream(settings);
    const { store } = await openStore(nats.url, { cluster });
    await store.delete('actors', 'a', await store.put('actors', 'a', Buffer.from('x'), ABSENT));
    expect(await config()).toMatchObject({ discard: 'new', max_bytes: expect.toSatisfy((bytes) => bytes > 0) });
  },
);

test('a limit that a person chose stays, until maxBytes gives another', async () => {
  const { cluster, config } = await existingStream({ max_bytes: 5_000_000 });
  await openStore(nats.url, { cluster });
  expect((await config()).max_bytes).toBe(5_000_000);
  await openStore(nats.url, { cluster, maxBytes: 7_000_000 });
  expect((await config()).max_bytes).toBe(7_000_000);
  await expect(openStore(nats.url, { cluster, maxBytes: 2 ** 52 })).rejects.toThrow('Lower --store-max-bytes');
});

test('an account that requires max_bytes asks for --store-max-bytes, and works with it', async () => {
  const accounts = { app: { users: [{ user: 'u', password: 'p' }], jetstream: { max_bytes_required: true } } };
  const { url } = await ownServers(1, { config: { accounts, no_auth_user: 'u' } });
  await expect(openStore(url)).rejects.toThrow('Give the supervisor --store-max-bytes');
  const { store, info } = await openStore(url, { maxBytes: 8_000_000 });
  expect(await store.put('actors', 'a', Buffer.from('x'), ABSENT)).toBeGreaterThan(0);
  expect((await info()).config.max_bytes).toBe(8_000_000);
});

test("a lone leaf node keeps one replica, and reaches its hub's JetStream by the domain", async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const [hub] = (await ownServers(1, { domain: 'hub', config: { leafnodes: { listen } } })).servers;
  const leafnodes = { remotes: [{ url: `nats://${listen}` }] };
  const { url } = await ownServers(1, { domain: 'edge', config: { server_name: 'leaf', leafnodes } });
  await eventually(async () => expect((await hub!.monitor('/leafz')).leafnodes).toBe(1));
  expect((await (await openStore(url)).info()).config.num_replicas).toBe(1);

  const { store } = await openStore(url, { jetstreamDomain: 'hub' });
  const revision = await store.put('states', 'a', Buffer.from('x'), ABSENT);
  expect((await store.get('states', 'a'))?.revision).toBe(revision);
  expect((await hub!.monitor('/jsz')).streams).toBe(1);
  await expect(openStore(url, { jetstreamDomain: 'hbu' })).rejects.toThrow(/domain "hbu".*--js-domain/);
});
