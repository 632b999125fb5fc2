// Links over a real NATS.
import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually, openBroker, recordingLog } from '../support/nats-broker.ts';
import { recordEvents } from '../support/nats-simulation.ts';
import { startNats, type NatsServer } from '../support/nats.ts';
import { startProxy } from '../support/proxy.ts';

let nats: NatsServer;
beforeAll(async () => void (nats = await startNats({ jetstream: false, maxPayload: 65_536 })));
afterAll(() => nats.stop());

async function peer(address: string, { endpoint = nats.url, cluster = 'c' } = {}) {
  const log = recordingLog();
  const broker = await openBroker({ endpoint, cluster }, log);
  const record = recordEvents();
  const transport = broker.transport(address, record.events);
  await broker.roundTrip(30_000);
  return { ...record, log, broker, transport };
}

test('frames of any size arrive in order, past the limit of the server', async () => {
  const [a, b] = await Promise.all([peer('a.1'), peer('b.1')]);
  const frames = [0, 1, 65_485, 65_486, 5_000_000, 3].map((size) => randomBytes(size));
  const link = a.transport.link('b.1');
  for (const frame of frames) link.send(frame);
  expect(link.backlog).toBeGreaterThan(0);
  await eventually(() => expect(b.seen.frames).toHaveLength(frames.length));
  expect(b.seen.frames.every((frame, index) => frame.equals(frames[index]!))).toBe(true);
  expect([link.backlog, a.seen.drains]).toEqual([0, 1]);
});

test('nothing is lost or repeated through cut connections and a restart of NATS', async () => {
  const proxy = await startProxy(nats.port);
  onTestFinished(() => proxy.stop());
  const [a, b] = await Promise.all([peer('a.1', { endpoint: proxy.url }), peer('b.1')]);
  const sent: string[] = [];
  const sendSome = () => {
    for (let n = 0; n < 300; n++) {
      sent.push(`${sent.length}`.padEnd(n, '.'));
      a.transport.link('b.1').send(Buffer.from(sent.at(-1)!));
      b.transport.link('a.1').send(Buffer.from(sent.at(-1)!));
    }
  };
  for (const fault of [proxy.cut, proxy.loseAnswers, () => nats.restart(300)]) {
    sendSome();
    await fault();
    sendSome();
    await eventually(() => expect([a.seen.frames.length, b.seen.frames.length]).toEqual([sent.length, sent.length]));
  }
  expect([a.texts(), b.texts()]).toEqual([sent, sent]);
  expect([a.seen.down, b.seen.down, a.seen.absent, b.seen.absent]).toEqual([[], [], [], []]);
});

test('closing delivers the backlog, says goodbye, and leaves nothing in the server', async () => {
  const [a, b] = await Promise.all([peer('a.1'), peer('b.1')]);
  a.transport.link('b.1').send(randomBytes(1_000_000));
  await a.transport.close();
  const { connections } = await nats.monitor('/connz?subs=1');
  expect(JSON.stringify(connections)).not.toContain('.a.1');
  await a.broker.close();
  await eventually(() => expect(b.seen.down).toEqual(['a.1']));
  expect([b.seen.frames.length, a.seen.down]).toEqual([1, []]);
});

test('a frame published after its peer died counts as not read', async () => {
  const [a, b] = await Promise.all([peer('a.1'), peer('b.1')]);
  const link = a.transport.link('b.1');
  link.send(Buffer.from('read'));
  await eventually(() => expect(b.texts()).toEqual(['read']));
  await b.broker.close();
  await eventually(async () => expect((await nats.monitor('/connz')).num_connections).toBe(1));
  link.send(Buffer.from('too late'));
  await a.broker.roundTrip(30_000);
  expect(link.close()).toBe(1);
});

test('the same address in another cluster hears nothing', async () => {
  const [a, b, stranger] = await Promise.all([peer('a.1'), peer('b.1'), peer('b.1', { cluster: 'C' })]);
  a.transport.link('b.1').send(Buffer.from('ours'));
  await eventually(() => expect(b.texts()).toEqual(['ours']));
  await stranger.broker.roundTrip(30_000);
  expect(stranger.texts()).toEqual([]);
});

test('malformed messages on every subject are dropped, with one line in the log', async () => {
  const [a, b] = await Promise.all([peer('a.1'), peer('b.1')]);
  b.broker.announceLeader({ address: 'b.1', term: 1 });
  await b.broker.roundTrip(30_000);
  for (const subject of ['to.b.1', 'bounce.b.1.1.1', 'leader']) {
    for (let size = 0; size < 100; size++)
      a.broker.connection.publish(`actorcluster.c.${subject}`, Buffer.alloc(size, 1));
  }
  a.transport.link('b.1').send(Buffer.from('good'));
  await eventually(() => expect(b.texts()).toEqual(['good']));
  expect(b.log.lines).toEqual([expect.stringContaining('Dropped a malformed message')]);
});
