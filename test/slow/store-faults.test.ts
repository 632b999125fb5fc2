// Whole clusters on a store that is full, far away or damaged.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { ABSENT } from '../../runtime/store/store.ts';
import { test } from '../support/cluster-fixture.ts';
import { messageFiles, openStore, ownServers } from '../support/jetstream.ts';
import { eventually } from '../support/nats-broker.ts';
import type { NatsServer } from '../support/nats.ts';
import { startSlowLink } from '../support/slow-link.ts';
import type { Holder } from './store-actors.ts';

const MiB = 2 ** 20;
const worker = { actors: new URL('./store-actors.ts', import.meta.url) };

test.for([1, 3])(
  'on %i full server(s) a new supervisor leads and destroys, and writes resume',
  async (count, { rig }) => {
    const started = await rig.start({ endpoint: (await ownServers(count, { maxStorage: 12 * MiB })).url, worker });
    const cluster = await rig.connect(started);
    const create = () => cluster.createActor<Holder>('Holder', { durable: true });
    const first = await create();
    await first.hold(20_000);
    const others: (typeof first)[] = [];
    for (const size of [1_000_000, 100_000, 5000]) {
      const fillUp = async () => {
        for (;;) await others[others.push(await create()) - 1]!.hold(size);
      };
      await expect(fillUp()).rejects.toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('full') });
    }

    await started.supervisors[0]!.kill();
    await started.addSupervisor();
    expect(await first.held()).toMatchObject({ size: 20_000 });
    await cluster.killActor(first);
    expect(await first.held()).toMatchObject({ size: 20_000 });
    await expect(first.hold(2_000_000)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    for (const other of others.slice(0, 4)) await cluster.destroyActor(other);
    await first.hold(2_000_000);
    expect(await (await create()).add()).toBe(1);
  },
);

test('4 MB of arguments cross a 4 Mbit/s link once in each direction, while small calls go on', async ({ rig }) => {
  const started = await rig.start({ workers: 0, worker });
  const link = rig.own(await startSlowLink(started.nats.port, 4_000_000));
  await started.addWorker({ endpoint: link.url });
  const cluster = await rig.connect(started, { endpoint: link.url });
  const small = await cluster.createActor<Holder>('Holder');
  let large: typeof small | undefined;
  const creating = cluster
    .createActor<Holder>('Holder', { args: [randomBytes(4_000_000)] })
    .then((made) => (large = made));
  const answered = { up: 0, down: 0 };
  while (!large) {
    await Promise.race([small.add(), creating]);
    for (const way of ['up', 'down'] as const) if (link.passed[way] > 1e6 && link.passed[way] < 3e6) answered[way]++;
  }
  expect(await large.given()).toBe(4_000_000);
  expect(Math.min(answered.up, answered.down)).toBeGreaterThanOrEqual(3);
  // A read comes as base64, which is a third larger.
  expect(link.passed.up).toBeLessThan(6e6);
  expect(link.passed.down).toBeLessThan(8e6);
});

test('a slow reader gets a large value that its writer replaces without pause', async ({ rig }) => {
  const { servers, url } = await ownServers(1);
  const writer = await openStore(url);
  const link = rig.own(await startSlowLink(servers[0]!.port, 40_000_000));
  const reader = await openStore(link.url, { cluster: writer.cluster, create: false });
  let revision = await writer.store.put('states', 'a', Buffer.alloc(MiB, 0), ABSENT);
  const byteAt = new Map([[revision, 0]]);
  let ended = false;
  const reading = reader.store.get('states', 'a').finally(() => (ended = true));
  for (let byte = 1; !ended; byte++) {
    revision = await writer.store.put('states', 'a', Buffer.alloc(MiB, byte), revision);
    byteAt.set(revision, byte);
    await new Promise((resolve) => setTimeout(resolve, 250));
  }
  const stored = (await reading)!;
  expect(Buffer.alloc(MiB, byteAt.get(stored.revision)).equals(stored.value)).toBe(true);
});

/** Flips one bit of the last `text` in a server's files. */
function flipBit(server: NatsServer, text: string): void {
  const file = messageFiles(server).find((each) => readFileSync(each).includes(text))!;
  const bytes = readFileSync(file);
  bytes[bytes.lastIndexOf(text)]! ^= 1;
  writeFileSync(file, bytes, { flag: 'r+' });
}

/** The server keeps recent messages in memory, so it meets damage only once it has dropped them. */
const untilForgotten = () => new Promise((resolve) => setTimeout(resolve, 13_000));

test('a flipped bit in the only copy of a record fails its reads and writes with the cause', async () => {
  const { servers, url } = await ownServers(1);
  const { store } = await openStore(url);
  const revision = await store.put('states', 'a', Buffer.from('the damaged text'), ABSENT);
  await store.put('states', 'b', randomBytes(10 * MiB), ABSENT);
  flipBit(servers[0]!, 'the damaged text');
  await untilForgotten();
  await expect(store.get('states', 'a')).rejects.toThrow(/is damaged.*nats stream purge/);
  await expect(store.put('states', 'a', Buffer.from('new'), revision)).rejects.toThrow('is damaged');
  expect((await store.keys('states')).sort()).toEqual(['a', 'b']);
  await store.delete('states', 'a');
  expect(await store.get('states', 'a')).toBeUndefined();
  await store.put('states', 'a', Buffer.from('new'), ABSENT);
});

test('a damaged record in meta stops a new leader with its name, until the record is given up', async ({ rig }) => {
  const { servers, url } = await ownServers(1);
  const started = await rig.start({ endpoint: url, worker });
  const actor = await (await rig.connect(started)).createActor<Holder>('Holder', { durable: true });
  const { store, broker, streams } = await openStore(url, { cluster: started.cluster, create: false });
  await store.put('keyed', 'before', randomBytes(10 * MiB), ABSENT);
  await store.put('meta', 'some-key', Buffer.from('the damaged text'), ABSENT);
  await store.put('keyed', 'after', randomBytes(10 * MiB), ABSENT);
  expect(await actor.add()).toBe(1);
  flipBit(servers[0]!, 'the damaged text');
  await untilForgotten();

  await started.supervisors[0]!.kill();
  await started.addSupervisor();
  await expect(rig.connect(started)).rejects.toThrow('runs, but none has taken the lead. See its log.');
  const [, filter] = /is damaged.*?nats stream purge \S+ --subject ([\w.-]+)/.exec(started.logs())!;
  await (await streams()).purge(broker.names.stream, { filter: filter! });
  await servers[0]!.kill();
  await servers[0]!.start();
  await rig.connect(started);
  expect(await actor.add()).toBe(2);
});

test.for(['running', 'stopped'])(
  'a flipped bit in one of three replicas, while it is %s, neither resets nor hangs an actor',
  async (when, { rig }) => {
    const { servers, url } = await ownServers(3);
    const started = await rig.start({ endpoint: url, worker });
    const cluster = await rig.connect(started);
    const { store, broker, info } = await openStore(url, { cluster: started.cluster, create: false });
    const actor = await cluster.createActor<Holder>('Holder', { durable: true });
    await actor.add();
    await actor.write('the damaged text');
    // It fills the server's file, and can be lost with it. No supervisor reads this table whole.
    await store.put('keyed', 'padding', randomBytes(10 * MiB), ABSENT);
    const leader = (await info()).cluster!.leader!;
    const server = servers[Number(leader.slice(-1))]!;
    if (when === 'stopped') await server.kill();
    flipBit(server, 'the damaged text');
    await (when === 'stopped' ? server.start() : untilForgotten());
    await eventually(async () => {
      if ((await info()).cluster!.leader === leader) return;
      const request = JSON.stringify({ placement: { preferred: leader } });
      await broker.connection.current!.request(`$JS.API.STREAM.LEADER.STEPDOWN.${broker.names.stream}`, request);
      throw new Error('another server leads');
    });

    await cluster.killActor(actor);
    const outcome = await actor.add().catch((error) => `${error.code}: ${error.message}`);
    expect(String(outcome)).toMatch(/^2$|^ACTOR_FAILED: .*(damaged|state)/);
    expect(started.logs().split('A newer instance').length).toBeLessThan(20);
  },
);
