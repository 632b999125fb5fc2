// Large values between hosts, over a real NATS and real sockets. Each network here stands for a process of its own worker.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { systemEnvironment as env } from '../../runtime/system/system-environment.ts';
import { newAddress, newHost } from '../../runtime/transport/address.ts';
import { openDirect } from '../../runtime/transport/direct/direct.ts';
import { DIRECT_PORTS, type DirectTicket } from '../../runtime/transport/direct/protocol.ts';
import type { Direct, OpenTransport } from '../../runtime/transport/link.ts';
import { connectBroker } from '../../runtime/transport/nats/broker.ts';
import { Network, type Message } from '../../runtime/transport/network.ts';
import { captureBytes } from '../../runtime/wire/cache.ts';
import { Claim } from '../../runtime/wire/claim.ts';
import { eventually, recordingLog } from '../support/nats-broker.ts';
import { startNats, type NatsServer } from '../support/nats.ts';

const MiB = 2 ** 20;
const LOOPBACK = '127.0.0.1';
const LARGE = randomBytes(3 * MiB + 17);

/** A log that keeps all but its debug lines. */
function quietLog() {
  const log = Object.assign(recordingLog(), { debug() {} });
  return { log, logged: log.lines };
}

let plain: NatsServer;
beforeAll(async () => void (plain = await startNats({ jetstream: false })));
afterAll(() => plain.stop());

interface NodeOptions {
  nats?: NatsServer;
  directHost?: string | undefined;
  /** Stands between the network and its direct connections. */
  meddle?: (direct: Direct) => Direct;
}

async function startNode(options: NodeOptions = {}) {
  const { nats = plain, directHost, meddle } = { directHost: LOOPBACK, ...options };
  const { log, logged } = quietLog();
  const tls = nats.caFile ? { caFile: nats.caFile } : undefined;
  const broker = await connectBroker(
    { endpoint: nats.url, cluster: 'direct', tls, directHost },
    { name: 'test', log, wait: false },
  );
  const remote: OpenTransport = (self, events) => {
    const transport = broker.transport(self, events) as ReturnType<OpenTransport> & { direct: Direct };
    return meddle ? Object.assign(transport, { direct: meddle(transport.direct) }) : transport;
  };
  const messages: Message[] = [];
  const network = new Network(
    { env, self: newAddress(env, newHost(env)), log, remote },
    { message: (_from, message) => void messages.push(message), absent() {}, down() {} },
  );
  onTestFinished(async () => {
    await network.close();
    await broker.close();
  });
  return { network, messages, logged, traffic: network.traffic };
}

type Node = Awaited<ReturnType<typeof startNode>>;

/** Sends two large messages with small ones behind each, and checks that all arrive whole and in order. */
async function exchange(from: Node, to: Node) {
  const peer = from.network.peer(to.network.self);
  const claim = captureBytes(LARGE) as Claim;
  peer.send([1, 7, { deep: [claim] }, LARGE.subarray(0, 100_000), Buffer.of(1)]);
  claim.release();
  for (const message of [
    [2, 7],
    [3, 7, LARGE],
    [4, 7],
  ] as const)
    peer.send(message);
  await eventually(() => expect(to.messages.map(([kind]) => kind)).toEqual([1, 2, 3, 4]));
  const [first, , second] = to.messages.splice(0) as unknown as [unknown[], unknown, unknown[]];
  const [arrived] = (first[2] as { deep: [Claim] }).deep;
  expect(LARGE.equals(arrived.region.peek(arrived.byteLength))).toBe(true);
  expect(LARGE.subarray(0, 100_000).equals(first[3] as Buffer)).toBe(true);
  expect(first[4]).toEqual(Buffer.of(1));
  expect(LARGE.equals(second[2] as Buffer)).toBe(true);
}

describe('between two workers', () => {
  test.for(['plain', 'TLS'])('large values go directly, in order with their calls: %s', async (kind) => {
    const nats = kind === 'TLS' ? await startNats({ jetstream: false, tls: true }) : plain;
    if (nats !== plain) onTestFinished(() => nats.stop());
    const keys: unknown[] = [];
    const meddle = (direct: Direct): Direct => ({
      ...direct,
      fetch: (ticket, ...rest) => (keys.push((ticket as DirectTicket).key), direct.fetch(ticket, ...rest)),
    });
    const [a, b] = await Promise.all([startNode({ nats }), startNode({ nats, meddle })]);
    await exchange(a, b);
    await exchange(b, a);
    for (const { traffic } of [a, b]) {
      expect(traffic.direct.received).toBe(2 * LARGE.length + 100_000);
      expect(traffic.nats.received).toBeLessThan(2000);
    }
    expect(keys).toEqual(Array(2).fill(kind === 'TLS' ? expect.any(String) : undefined));
    expect([...a.logged, ...b.logged]).toEqual([]);
  });

  test('many values at once share a few connections, and each arrives', async () => {
    const [a, b] = await Promise.all([startNode(), startNode()]);
    const partOf = (key: number) => LARGE.subarray(key, key + MiB);
    for (let key = 0; key < 20; key++) a.network.peer(b.network.self).send([1, key, partOf(key)]);
    await eventually(() => expect(b.messages).toHaveLength(20));
    expect(b.messages.every(([, key, bytes]) => partOf(key).equals(bytes as Buffer))).toBe(true);
    expect(b.traffic.direct.received).toBe(20 * MiB);
  });

  test.for<[string, Partial<DirectTicket>]>([
    ['nobody listens there', { port: DIRECT_PORTS.last }],
    ['the port refuses the token', { ask: '0'.repeat(32) }],
    ['the port does not know its own token', { answer: '0'.repeat(32) }],
    ['the port is on the loopback of another machine', { machine: 'another machine' }],
    ['the ticket names a port that is no direct port', { port: 1 }],
  ])('they go through NATS if %s', async ([, change]) => {
    const meddle = (direct: Direct): Direct => ({
      ...direct,
      fetch: (ticket, ...rest) => direct.fetch({ ...ticket, ...change }, ...rest),
    });
    const [a, b] = await Promise.all([startNode(), startNode({ meddle })]);
    await exchange(a, b);
    expect(b.traffic.direct.received).toBe(0);
  });

  test('they go through NATS if the connection breaks halfway', async () => {
    let broken = 0;
    const meddle = (direct: Direct): Direct => ({
      ...direct,
      offer(parts) {
        const breaking = Object.assign(new Uint8Array(parts[0]!), {
          subarray(start: number, end: number) {
            if (start === 2 * MiB) {
              broken++;
              offer.withdraw();
            }
            return parts[0]!.subarray(start, end);
          },
        });
        const offer = direct.offer([breaking as never, ...parts.slice(1)]);
        return offer;
      },
    });
    const [a, b] = await Promise.all([startNode({ meddle }), startNode()]);
    await exchange(a, b);
    expect([broken > 0, b.traffic.direct.received]).toEqual([true, 0]);
  });

  test('they go through NATS, with a warning, if no port can be opened', async () => {
    // An address that is kept for documentation, so this machine cannot listen on it.
    const [a, b] = await Promise.all([startNode({ directHost: '192.0.2.1' }), startNode()]);
    await exchange(a, b);
    expect(a.logged).toEqual([expect.stringContaining('no direct port could be opened')]);
  });

  test('a link that ends under a transfer gives its memory back', async () => {
    const never = (direct: Direct): Direct => ({ ...direct, fetch: () => (fetching(), cancel) });
    const [fetching, cancel, release] = [vi.fn(), vi.fn(), vi.fn()];
    const [a, b] = await Promise.all([startNode(), startNode({ meddle: never })]);
    const region = { claim() {}, release, peek: () => LARGE, take: () => new ArrayBuffer(0) };
    const peer = a.network.peer(b.network.self);
    peer.send([1, 7, new Claim(region, LARGE.length)]);
    await eventually(() => expect(fetching).toHaveBeenCalled());
    peer.close();
    expect(release).toHaveBeenCalled();
    await eventually(() => expect(cancel).toHaveBeenCalledOnce());
    expect(b.messages).toEqual([]);
  });
});

test('a client, which has no direct port, sends and receives through NATS', async () => {
  const [client, worker] = await Promise.all([startNode({ directHost: undefined }), startNode()]);
  await exchange(client, worker);
  await exchange(worker, client);
  expect(worker.traffic.direct).toEqual({ sent: 0, received: 0 });
});

describe.for([false, true])('the direct port (TLS: %s)', (encrypted) => {
  function open() {
    const { log, logged } = quietLog();
    const direct = openDirect({ host: LOOPBACK, log, encrypted: () => encrypted, outwardAddress: () => undefined });
    onTestFinished(() => direct.close());
    const offer = () => new Promise<DirectTicket>((resolve) => direct.offer([LARGE]).whenReady(resolve as never));
    const fetch = (ticket: DirectTicket, target = Buffer.alloc(LARGE.length)) =>
      new Promise<boolean>((resolve) => direct.fetch(ticket, [target], resolve));
    return { offer, fetch, logged };
  }

  /** What a stranger gets for these bytes, before the port drops it. */
  async function answerTo(bytes: Buffer, { host, port }: DirectTicket) {
    const socket = connect({ host, port }).on('error', () => {});
    const chunks: Buffer[] = [];
    socket.on('data', (chunk: Buffer) => chunks.push(chunk)).write(bytes);
    await new Promise((resolve) => socket.once('close', resolve));
    return Buffer.concat(chunks);
  }

  test('drops a stranger, malformed bytes and a member of another cluster, and goes on', async () => {
    const port = open();
    const [ticket, foreign] = await Promise.all([port.offer(), open().offer()]);
    const attempts = [Buffer.alloc(16, 'x'), Buffer.from('GET / HTTP/1.1\r\nHost: a\r\n\r\n'), Buffer.alloc(MiB, 0xff)];
    // Over TLS even the right token gets nothing in the clear. The most that comes back is an alert.
    if (encrypted) attempts.push(Buffer.concat([Buffer.from(ticket.ask, 'hex'), Buffer.alloc(20_000)]));
    for (const bytes of attempts) expect((await answerTo(bytes, ticket)).length).toBeLessThan(encrypted ? 10 : 1);
    expect(await open().fetch({ ...foreign, port: ticket.port })).toBe(false);
    expect(port.logged).toContainEqual(expect.stringContaining('had no valid token'));

    const target = Buffer.alloc(LARGE.length);
    expect(await open().fetch(ticket, target)).toBe(true);
    expect(target.equals(LARGE)).toBe(true);
  });

  test('takes a token once', async () => {
    const ticket = await open().offer();
    expect([await open().fetch(ticket), await open().fetch(ticket)]).toEqual([true, false]);
  });

  test('listens only at its host', async () => {
    const { port } = await open().offer();
    await expect(once(connect({ host: '127.0.0.2', port }), 'connect')).rejects.toThrow(/ECONNREFUSED/);
  });

  test('is not believed if the bytes do not match their checksum', async () => {
    const ticket = await open().offer();
    expect(await open().fetch(ticket, Buffer.alloc(LARGE.length - 4))).toBe(false);
  });
});
