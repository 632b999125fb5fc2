import { readdirSync, readlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { beforeEach, describe, expect, test } from 'vitest';
import type { LinkEvents, OpenTransport } from '../../runtime/transport/link.ts';
import type { Peer } from '../../runtime/transport/network.ts';
import { cacheUsage, configureCache } from '../../runtime/wire/cache.ts';
import { packPlain, unpackPlain } from '../../runtime/wire/plain.ts';
import type { Claim } from '../../runtime/wire/claim.ts';
import {
  decodeValue,
  encodeValue,
  payloadFromBytes,
  payloadToBytes,
  releasePayload,
  type Payload,
} from '../../runtime/wire/payload.ts';
import { capacityFor } from '../../runtime/wire/segments/segment-cache.ts';
import { AskWithFloats as Ask, type Report } from '../support/network-asks.ts';
import { eventually, HOST, startNetwork, startProcess } from '../support/network.ts';

const MiB = 2 ** 20;
const context = { ref: () => undefined, errorClass: () => undefined };
const floats = (mebibytes: number, value: number) => new Float32Array((mebibytes * MiB) / 4).fill(value);
const distinct = (values: unknown) => [...new Set(values as Float32Array)];
const decode = <T = Float32Array>(payload: unknown) => decodeValue(payload as Payload, context) as T;
const configure = (cacheBytes: number, spillPaths = [tmpdir()]) =>
  configureCache({ host: HOST, cacheBytes, spillPaths, processes: 2 });

/** What is in use: configuring again frees the segments that were only kept for reuse. */
const inUse = () => (configure(256 * MiB), cacheUsage());

/** A network, and a way to ask another process and get the answer. */
async function startPair(cacheBytes = 256 * MiB) {
  const node = startNetwork();
  const other = await startProcess('ring', { cacheBytes });
  const peer = node.network.peer(other.address);
  async function ask<T = Report>(kind: number, value: Float32Array, to: Peer = peer): Promise<T> {
    const payload = encodeValue(value, 'floats');
    to.send([kind, 1, payload]);
    releasePayload(payload);
    await eventually(() => expect(node.messages.length).toBe(1));
    const [, , reply] = node.messages.pop()!;
    const answer = decode<T>(reply);
    releasePayload(reply as Payload);
    return answer;
  }
  return { ...node, ...other, peer, ask };
}

test('a segment is at most an eighth larger than a big value', () => {
  expect([16 * MiB, 16 * MiB + 1, 100 * MiB, 300_000].map(capacityFor)).toEqual([
    16 * MiB,
    18 * MiB,
    104 * MiB,
    327_680,
  ]);
});

describe.runIf(process.platform === 'linux')('large binary values', () => {
  beforeEach(() => configure(256 * MiB));

  test('are captured in a segment, which is reused once released and freed once idle', async () => {
    const value = floats(2, 1);
    const first = encodeValue(value, 'v');
    value.fill(2);
    decode(first).fill(3);
    expect(distinct(decode(first))).toEqual([1]);
    releasePayload(first);
    releasePayload(first);
    const second = encodeValue(value, 'v');
    expect(cacheUsage()).toEqual({ cacheBytes: 2 * MiB, spillBytes: 0 });
    expect(() => decode(first)).toThrow(/after it had been released/);
    releasePayload(second);
    await eventually(() => expect(cacheUsage().cacheBytes).toBe(0));
  });

  test('are stored with their bytes', () => {
    const payload = encodeValue(floats(1, 5), 'v');
    const [stored, record] = [payloadToBytes(payload), packPlain({ payload })];
    releasePayload(payload);
    expect(inUse().cacheBytes).toBe(0);
    expect(distinct(decode(payloadFromBytes(stored)))).toEqual([5]);
    expect(distinct(decode((unpackPlain(record) as { payload: Payload }).payload))).toEqual([5]);
  });

  test('spill to the first folder that works when the cache is full, and to the heap when none does', () => {
    configure(3 * MiB, ['/no/such/folder', tmpdir()]);
    const payloads = [1, 2].map((value) => encodeValue(floats(2, value), 'v'));
    configure(3 * MiB, ['/no/such/folder']);
    payloads.push(encodeValue(floats(2, 3), 'v'));
    expect(cacheUsage()).toEqual({ cacheBytes: 2 * MiB, spillBytes: 2 * MiB });
    expect(payloads.map((payload) => distinct(decode(payload)))).toEqual([[1], [2], [3]]);
    payloads.forEach(releasePayload);
  });

  test('cross to another process and back without passing through the ring', async () => {
    const { ask, network } = await startPair();
    expect(distinct(await ask(Ask.Negate, floats(0.5, 1)))).toEqual([-1]);
    expect(distinct(await ask(Ask.Negate, floats(4, 2)))).toEqual([-2]);
    expect(network.traffic.ring.sent + network.traffic.ring.received).toBeLessThan(2000);
  });

  test('are never overwritten while their holder keeps them, and are reused otherwise', async () => {
    const { ask } = await startPair();
    await ask(Ask.Keep, floats(8, 0.5));
    for (let value = 1; value <= 60; value++) {
      // A mapping that was written to must not show its old pages when its segment comes again.
      if (value % 7 === 0) await ask(Ask.Negate, floats(8, value));
      expect(await ask(Ask.Drop, floats(8, value))).toMatchObject({ received: [value, value], kept: [[0.5, 0.5]] });
    }
    expect(cacheUsage().spillBytes).toBe(0);
  });

  test('are not overwritten after a byte stream has taken their memory', async () => {
    const { ask } = await startPair();
    await ask(Ask.KeepInStream, floats(8, 0.5));
    for (let value = 1; value <= 30; value++)
      expect((await ask(Ask.Drop, floats(8, value))).kept).toEqual([[0.5, 0.5]]);
  });

  test('are given back by an idle receiver that no longer holds them', async () => {
    const { ask } = await startPair();
    await ask(Ask.Drop, floats(2, 1));
    await eventually(() => expect(inUse().cacheBytes).toBe(0));
  });

  test('can be sent again as captured after a receiver has changed them and died', async () => {
    const [first, second] = [await startPair(), await startPair()];
    const payload = encodeValue(floats(2, 7), 'v');
    first.peer.send([Ask.NegateAndDie, 1, payload]);
    await eventually(() => expect(first.history.at(-1)).toBe('down'));
    second.peer.send([Ask.Drop, 1, payload]);
    await eventually(() => expect(decode<Report>(second.messages[0]?.[2]).received).toEqual([7, 7]));
    releasePayload(payload);
    second.child.kill('SIGKILL');
    await eventually(() => expect(inUse().cacheBytes).toBe(0));
  });

  test('stay readable after their sender has died, and leave no file open', async () => {
    const segmentFiles = () =>
      readdirSync('/proc/self/fd', { withFileTypes: true }).filter(({ name }) => {
        try {
          return readlinkSync(`/proc/self/fd/${name}`).startsWith('/dev/shm');
        } catch {
          return false;
        }
      }).length;
    const before = segmentFiles();
    const { peer, messages, history, child } = await startPair();
    const payload = encodeValue(floats(0.5, 3), 'v');
    peer.send([Ask.Negate, 1, payload]);
    releasePayload(payload);
    await eventually(() => expect(messages.length).toBe(1));
    child.kill('SIGKILL');
    await eventually(() => expect(history.at(-1)).toBe('down'));
    expect(distinct(decode(messages[0]![2]))).toEqual([-3]);
    releasePayload(messages[0]![2] as Payload);
    inUse();
    expect(segmentFiles()).toBeLessThanOrEqual(before);
  });

  test('are not overwritten for a holder whose link was closed', async () => {
    const { ask, peer, network, address } = await startPair();
    await ask(Ask.Keep, floats(2, 1));
    peer.close();
    expect((await ask(Ask.Drop, floats(2, 2), network.peer(address))).kept).toEqual([[1, 1]]);
  });

  test('share one limit among the processes of a worker, and a dead one counts for nothing', async () => {
    const { ask, child, exited } = await startPair(7 * MiB);
    configure(0);
    expect(await ask(Ask.Capture, floats(6, 1))).toMatchObject({ cacheBytes: 6 * MiB, spillBytes: 0 });
    const cachedAt = (mebibytes: number) => {
      configure(7 * MiB);
      releasePayload(encodeValue(floats(mebibytes, 1), 'v'));
      return cacheUsage().cacheBytes / MiB;
    };
    expect([cachedAt(1), cachedAt(2)]).toEqual([1, 0]);
    child.kill('SIGKILL');
    await exited;
    expect(cachedAt(7)).toBe(7);
  });

  test('go as bytes, and in order, when the receiver cannot open the segment', async () => {
    const [a, b] = [startNetwork(), startNetwork()];
    const payload = encodeValue(floats(1, 4), 'v');
    const [, , [claim]] = payload as unknown as [number, unknown, [Claim]];
    Object.assign(claim.region, { ticket: [process.pid, 0, 'another file'] });
    a.network.peer(b.address).send([1, 0, { at: [payload] }]);
    a.network.peer(b.address).send([2, 0]);
    releasePayload(payload);
    await eventually(() => expect(b.history).toEqual([1, 2]));
    expect(distinct(decode((b.messages[0]![2] as { at: Payload[] }).at[0]))).toEqual([4]);
    expect(inUse().cacheBytes).toBe(0);
  });

  test('can be passed on, also inside a message that is large itself', async () => {
    const c = startNetwork();
    const b = startNetwork({
      onMessage: (_, message) => (b.network.peer(c.address).send(message), releasePayload(message[2] as Payload)),
    });
    const payload = encodeValue([floats(1, 4), 'x'.repeat(MiB)], 'v');
    startNetwork().network.peer(b.address).send([1, 0, payload]);
    releasePayload(payload);
    await eventually(() => expect(c.history).toEqual([1]));
    const [values, text] = decode<[Float32Array, string]>(c.messages[0]![2]);
    expect([distinct(values), text.length]).toEqual([[4], MiB]);
    await eventually(() => expect(inUse().cacheBytes).toBe(0));
  });

  test('go to another host as bytes', async () => {
    const mirror: OpenTransport = (_, events: LinkEvents) => ({
      link: (to) => ({
        kind: 'nats',
        backlog: 0,
        send: (frame) => setImmediate(events.frame, to, frame),
        close: () => 0,
      }),
      close: async () => {},
    });
    const { network, messages } = startNetwork({ remote: mirror });
    const payload = encodeValue(floats(1, 6), 'v');
    network.peer('far.away').send([1, 0, payload]);
    releasePayload(payload);
    await eventually(() => expect(messages.length).toBe(1));
    expect(inUse().cacheBytes).toBe(0);
    expect(distinct(decode(messages[0]![2]))).toEqual([6]);
  });
});
