// Connecting to a real NATS, and staying connected.
import { once } from 'node:events';
import { createConnection, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connectBroker, type BrokerOptions } from '../../runtime/transport/nats/broker.ts';
import { hostAndPort, parseEndpoints } from '../../runtime/transport/nats/connection/endpoints.ts';
import { namesOf } from '../../runtime/transport/nats/cluster-names.ts';
import { eventually, openBroker, recordingLog } from '../support/nats-broker.ts';
import { freePort, startNats, startNatsCluster, type NatsServer } from '../support/nats.ts';
import { startProxy } from '../support/proxy.ts';

const token = 'sesame-4711';
let nats: NatsServer;
beforeAll(async () => void (nats = await startNats({ token })));
afterAll(() => nats.stop());

const open = (options: Partial<BrokerOptions>) => openBroker({ endpoint: nats.url, token, cluster: 'c', ...options });
const failure = (code: string, message: RegExp) => ({ code, message: expect.stringMatching(message) });

describe('options', () => {
  test.each([
    ['host', ['host:4222']],
    [' nats://host:1/ \n', ['host:1']],
    ['NATS://a:1, tls://b:2,,c_d.e:80', ['a:1', 'b:2', 'c_d.e:80']],
    [
      ['a:1 b:2', '[::1]:3', '::1'],
      ['a:1', 'b:2', '[::1]:3', '[::1]:4222'],
    ],
  ])('the endpoint %j is understood', (given, expected) => {
    expect(parseEndpoints(given).map(hostAndPort)).toEqual(expected);
  });

  test.each([
    ['', /empty/],
    ['http://host:7104', /starts with http:/],
    ['host:99999', /no valid host and port/],
    [':4222', /no valid host/],
    ['4222', /a port but no host/],
    ['host:1/path?token=sesame', /"host:1\/path" has something after/],
    ['nats://ses/ame@host:x', /^The endpoint has/],
  ])('the endpoint %j is refused', (given, message) => {
    expect(() => parseEndpoints(given)).toThrow(expect.objectContaining(failure('INVALID_OPTION', message)));
  });

  test('each cluster name has subjects and a stream of its own, even on a disk that ignores case', () => {
    const names = ['a', 'A', 'a.b', 'a-b', 'a_b', 'a b', '*', '>', '🦆', 'x'.repeat(130), `${'x'.repeat(129)}y`];
    const scopes = names.map(namesOf);
    expect(new Set(scopes.map(({ stream }) => stream.toLowerCase())).size).toBe(names.length);
    for (const { root } of scopes) expect(root).toMatch(/^actorcluster\.[\w-]{1,48}$/);
    for (const bad of ['', ' ', 'a\n', 'x'.repeat(201)]) expect(() => namesOf(bad)).toThrow(/cluster name/);
  });

  test('a token may end in a newline or stand in the URL, and one live server in a list is enough', async () => {
    const dead = `127.0.0.1:${await freePort()}`;
    expect((await open({ token: `${token}\n`, endpoint: `${dead}, 127.0.0.1:${nats.port}/` })).connected).toBe(true);
    expect((await open({ token: undefined, endpoint: `${token}@127.0.0.1:${nats.port}` })).connected).toBe(true);
  });
});

describe('each failure has its own message', () => {
  async function impostor(onConnection: (socket: Socket) => void): Promise<string> {
    const server = createServer((socket) => onConnection(socket.on('error', () => {}).resume()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return `127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  test('a wrong token, and none', async () => {
    const wrong = await open({ token: 'open-barley' }).catch((error) => error);
    expect(wrong).toMatchObject(failure('UNAUTHORIZED', /refused the token/));
    expect(wrong.message).not.toContain('barley');
    await expect(open({ token: '' })).rejects.toMatchObject(failure('UNAUTHORIZED', /needs a token/));
  });

  test('nothing listening', async () => {
    const endpoint = `127.0.0.1:${await freePort()}`;
    await expect(open({ endpoint })).rejects.toMatchObject(failure('UNAVAILABLE', /Nothing is listening at 127/));
  });

  test('something that is not NATS', async () => {
    const attempts = [(socket: Socket) => socket.write('SSH-2.0\r\n'), (socket: Socket) => socket.end(), () => {}].map(
      async (behave) => open({ endpoint: await impostor(behave) }).catch((error) => error),
    );
    expect(await Promise.all(attempts)).toMatchObject(Array(3).fill(failure('UNAVAILABLE', /not seem to be NATS/)));
  });

  test('TLS that is missing or untrusted', async () => {
    const secure = await startNats({ tls: true, jetstream: false });
    onTestFinished(() => secure.stop());
    const tls = { caFile: secure.caFile };
    expect(await (await open({ endpoint: secure.url, tls })).roundTrip(30_000)).toBe(true);
    await expect(open({ endpoint: secure.url })).rejects.toMatchObject(failure('UNAVAILABLE', /TLS.*self-signed/));
    await expect(open({ tls })).rejects.toMatchObject(failure('UNAVAILABLE', /does not offer it/));
  });
});

test('with wait, it logs the cause and connects when the server comes, unless it is stopped', async () => {
  const port = await freePort();
  const log = recordingLog();
  const options = { endpoint: `${token}@127.0.0.1:${port}`, cluster: 'c' };
  const abort = new AbortController();
  const waiting = connectBroker(options, { name: 'test', log, wait: true });
  const stopped = connectBroker(options, { name: 'test', log, wait: true, signal: abort.signal });
  await eventually(() => expect(log.lines.join()).toContain('Nothing is listening'));
  abort.abort();
  await expect(stopped).rejects.toMatchObject({ code: 'CLOSED' });
  const late = await startNats({ port, token, jetstream: false });
  onTestFinished(() => late.stop());
  const broker = await waiting;
  expect([broker.connected, broker.connectedAt]).toEqual([true, -Infinity]);
  await broker.close();
  expect(log.lines.join()).not.toContain(token);
});

test('a silently dropped connection is replaced, and a blocked event loop costs none', async () => {
  const proxy = await startProxy(nats.port);
  onTestFinished(() => proxy.stop());
  const [dropped, healthy] = await Promise.all([open({ endpoint: proxy.url }), open({})]);
  dropped.announceLeader({ address: 'h.1', term: 1 });
  proxy.dropSilently();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000);
  await eventually(() => expect(dropped.connectedAt).toBeGreaterThan(0));
  expect(await dropped.roundTrip(30_000)).toBe(true);
  expect(healthy.connectedAt).toBe(-Infinity);
  await eventually(async () => expect(await healthy.findLeader()).toBeDefined());
});

describe('writing past the client', () => {
  test('keeps the order of subscriptions and of small and large messages', async () => {
    const { connection } = await open({});
    const sizes = [0, 5, 2000, 6, 7, 100_000, 8];
    const received: number[] = [];
    connection.subscribe('order', ({ data }) => received.push(data.length));
    for (const size of sizes) connection.publish('order', Buffer.alloc(size, '\r\n'), 'reply');
    await eventually(() => expect(received).toEqual(sizes));
  });

  test('refuses what the client refuses, and stays connected', async () => {
    const broker = await open({});
    const { connection } = broker;
    const large = Buffer.alloc(2000);
    expect(() => connection.publish('a 0\r\n\r\nPUB b', large, 'reply')).toThrow(/subject/);
    expect(() => connection.publish('a', large, 'two words')).toThrow(/subject/);
    expect(() => connection.publish('a', Buffer.alloc(connection.maxPayload + 1), 'reply')).toThrow(/max_payload/);
    expect([await broker.roundTrip(30_000), broker.connectedAt]).toEqual([true, -Infinity]);
  });
});

test('a server that stops speaking the protocol is dialled again', async () => {
  const clients = new Set<Socket>();
  const relay = createServer((client) => {
    const server = createConnection(nats.port, '127.0.0.1').on('error', () => {});
    clients.add(client.on('error', () => {}).on('close', () => server.destroy()));
    client.pipe(server).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  const log = recordingLog();
  const endpoint = `127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const broker = await openBroker({ endpoint, token, cluster: 'c' }, log);
  for (const client of clients) client.write('gibberish\r\n');
  await eventually(() => expect(broker.connectedAt).toBeGreaterThan(0));
  expect(log.lines[0]).toMatch(/Lost the connection.*gibberish/);
});

test('when its server dies, it moves to another', async () => {
  const cluster = await startNatsCluster(2, { jetstream: false });
  onTestFinished(() => cluster.stop());
  const broker = await open({ endpoint: cluster.urls });
  await cluster.servers.find(({ port }) => port === broker.connection.server.port)!.kill();
  await eventually(() => expect(broker.connectedAt).toBeGreaterThan(0));
  expect(await broker.roundTrip(30_000)).toBe(true);
});

test('a leader is found in its own cluster only, and only while it is announced', async () => {
  const [leader, member, stranger] = await Promise.all(['a', 'a', 'a.b'].map((cluster) => open({ cluster })));
  const stop = leader!.announceLeader({ address: 'h.1', term: 7 });
  await eventually(async () => expect(await member!.findLeader()).toEqual({ address: 'h.1', term: 7 }));
  expect(await stranger!.findLeader()).toBeUndefined();
  stop();
  await leader!.roundTrip(30_000);
  expect(await member!.findLeader()).toBeUndefined();
});
