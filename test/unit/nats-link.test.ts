// The link's protocol on a simulated NATS, where minutes pass at once and any message can be lost.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { Link } from '../../runtime/transport/link.ts';
import { decodePacket, encodePacket, PacketKind } from '../../runtime/transport/nats/link/packet.ts';
import { Simulation } from '../support/nats-simulation.ts';

function pair() {
  const nats = new Simulation();
  const [a, b] = [nats.add('a.1'), nats.add('b.1')];
  const send = (text: string) => a.transport.link(b.address).send(Buffer.from(text));
  return { nats, a, b, send };
}

const side = fc.constantFrom(0, 1);
const step = (withCloses: boolean) =>
  fc.oneof(
    { weight: 6, arbitrary: fc.record({ send: side, size: fc.constantFrom(8, 9, 500, 5000, 70_000) }) },
    { weight: 8, arbitrary: fc.record({ deliver: fc.constantFrom(0, 0, 0, 0, 1, 5), count: fc.nat(12) }) },
    { weight: 2, arbitrary: fc.record({ lose: fc.nat(5) }) },
    { weight: 2, arbitrary: fc.record({ double: fc.nat(5) }) },
    { weight: 3, arbitrary: fc.record({ tick: fc.constant(true) }) },
    { weight: 1, arbitrary: fc.record({ toggle: side }) },
    { weight: withCloses ? 2 : 0, arbitrary: fc.record({ close: side }) },
  );

/** Plays the steps, heals the network, and returns what was sent on each link and what arrived from it. */
function play(steps: Record<string, number | boolean>[]) {
  const { nats, a, b } = pair();
  const peers = [a, b];
  for (const peer of peers) peer.maxPayload = 4096;
  const linkOf = (index: number) => peers[index]!.transport.link(peers[1 - index]!.address);
  const links = new Map<Link, { id: number; sent: Buffer[] }>();
  for (const { send, size, deliver, count, lose, double, tick, toggle, close } of steps as Record<string, number>[]) {
    if (send !== undefined) {
      const link = linkOf(send);
      if (!links.has(link)) links.set(link, { id: links.size, sent: [] });
      const { id, sent } = links.get(link)!;
      const frame = Buffer.alloc(size!, `${id} ${sent.length} `.padEnd(11, '.'));
      sent.push(frame);
      link.send(frame);
    }
    for (let n = 0; n < (count ?? 0); n++) nats.inFlight.splice(deliver!, 1).forEach((sent) => nats.deliver(sent));
    if (lose !== undefined) nats.inFlight.splice(lose, 1);
    // NATS itself never doubles a message, so a copy has no bounce of its own.
    if (double !== undefined && nats.inFlight[double]?.reply) {
      const original = nats.inFlight[double];
      nats.inFlight.push({ ...original, reply: undefined });
      original.reply = undefined;
    }
    if (tick) nats.tick();
    if (toggle !== undefined && peers[toggle]!.connected) peers[toggle]!.connected = false;
    else if (toggle !== undefined) peers[toggle]!.reconnect();
    if (close !== undefined) linkOf(close).close();
  }
  for (const peer of peers) if (!peer.connected) peer.reconnect();
  nats.pass(10_000);
  const arrived = [...a.seen.frames, ...b.seen.frames];
  const outcomes = [...links].map(([link, { id, sent }]) => {
    const got = arrived.filter((frame) => parseInt(frame.toString('latin1', 0, 8)) === id);
    const isPrefix = got.every((frame, index) => sent[index]?.equals(frame));
    return { link, isPrefix, sent: sent.length, got: got.length, current: [linkOf(0), linkOf(1)].includes(link) };
  });
  return { outcomes, downs: a.seen.down.length + b.seen.down.length };
}

describe('under loss, doubling, overtaking and reconnections', () => {
  const options = { seed: 4, numRuns: 300 };
  const steps = (withCloses: boolean) => fc.array(step(withCloses), { maxLength: 80, size: 'max' });

  test('every frame arrives whole, once and in order, and no link goes down', () => {
    const property = fc.property(steps(false), (played) => {
      const { outcomes, downs } = play(played);
      expect(downs).toBe(0);
      for (const { isPrefix, sent, got, link } of outcomes)
        expect([isPrefix, got, link.backlog]).toEqual([true, sent, 0]);
    });
    fc.assert(property, options);
  });

  test('a link that ends delivers a prefix, no longer than close() says; one that lives delivers all', () => {
    const property = fc.property(steps(true), (played) => {
      for (const { isPrefix, sent, got, link, current } of play(played).outcomes) {
        expect(isPrefix).toBe(true);
        if (current) expect(got).toBe(sent);
        expect(got).toBeLessThanOrEqual(link.close());
      }
    });
    fc.assert(property, options);
  });
});

test('a call and its reply are two messages', () => {
  const { nats, a, b, send } = pair();
  for (let n = 0; n < 1000; n++) {
    send('call');
    nats.settle();
    b.transport.link(a.address).send(Buffer.from('reply'));
    nats.settle();
  }
  expect([a.published, b.published]).toEqual([1000, 1000]);
});

test('a peer that is blocked for eleven minutes is neither absent nor down, and loses nothing', () => {
  const { nats, a, b, send } = pair();
  b.blocked = true;
  for (let n = 0; n < 20; n++) send('x'.repeat(100_000));
  nats.pass(660_000);
  expect(a.seen).toMatchObject({ absent: [], down: [], drains: 0 });
  expect(nats.inFlight.reduce((sum, { data }) => sum + data.length, 0)).toBeLessThan(100_000);
  b.blocked = false;
  nats.settle();
  expect([b.seen.frames.length, a.seen.drains, a.transport.link(b.address).backlog]).toEqual([20, 1, 0]);
});

test('what 300 senders leave in the server for a blocked reader is far below its limit', () => {
  const { nats, b } = pair();
  const frame = Buffer.alloc(200_000);
  const links = Array.from({ length: 300 }, (_, n) => nats.add(`s.${n}`).transport.link(b.address));
  // One after another, so that each is granted as much as it ever can be.
  for (const link of links) {
    link.send(frame);
    nats.settle();
  }
  b.blocked = true;
  for (const link of links) for (let n = 0; n < 20; n++) link.send(frame);
  nats.pass(10_000);
  expect(nats.inFlight.reduce((sum, { data }) => sum + data.length, 0)).toBeLessThan(40 * 1024 * 1024);
});

describe('a peer that vanishes', () => {
  function vanished() {
    const all = pair();
    all.send('hello');
    all.nats.pass(1000);
    all.b.connected = false;
    return all;
  }

  test('is absent after five seconds, and down after ten minutes', () => {
    const { nats, a, send } = vanished();
    send('anyone?');
    nats.pass(4750);
    expect(a.seen.absent).toEqual([]);
    nats.pass(1000);
    expect(a.seen.absent).toEqual(['b.1']);
    nats.pass(590_000);
    expect(a.seen.down).toEqual([]);
    nats.pass(20_000);
    expect(a.seen.down).toEqual(['b.1']);
    expect(a.published).toBeLessThan(100);
  });

  test('does not pin the buffer that a waiting frame was a view of', () => {
    const { nats, a, b } = vanished();
    const shared = Buffer.from('kept, and much else');
    a.transport.link(b.address).send(shared.subarray(0, 4));
    nats.pass(6000);
    shared.fill(0);
    b.reconnect();
    nats.settle();
    expect(b.record.texts()).toEqual(['hello', 'kept']);
  });

  test('is noticed on an idle link', () => {
    const { nats, a } = vanished();
    nats.pass(11_000);
    expect(a.seen.absent).toEqual(['b.1']);
  });

  test('has thirty seconds after our own reconnection, and gets what was sent meanwhile', () => {
    const { nats, a, b, send } = vanished();
    a.connected = false;
    send('during');
    nats.pass(60_000);
    a.reconnect();
    nats.pass(29_000);
    expect(a.seen.absent).toEqual([]);
    nats.pass(4000);
    expect(a.seen.absent).toEqual(['b.1']);
    b.reconnect();
    nats.settle();
    expect([b.record.texts(), a.seen.down]).toEqual([['hello', 'during'], []]);
  });

  test('may have read what was published while it lived, and nothing later', () => {
    const { nats, a, b, send } = pair();
    send('read, and never acknowledged');
    nats.settle();
    b.connected = false;
    send('too late');
    send('later still');
    nats.pass(3000);
    expect(a.transport.link(b.address).close()).toBe(1);
  });
});

test('a goodbye says exactly how much was read', () => {
  const { nats, a, b, send } = pair();
  const link = a.transport.link(b.address);
  send('read');
  nats.settle();
  send('on its way');
  b.transport.link(a.address).close();
  nats.settle();
  expect([a.seen.down, b.seen.down, link.close(), b.record.texts()]).toEqual([['b.1'], [], 1, ['read']]);
});

test('an end whose goodbye was lost is found down by the next frame, and a new link works', () => {
  const { nats, a, b, send } = pair();
  send('first');
  nats.settle();
  b.transport.link(a.address).close();
  nats.inFlight = [];
  send('old session');
  nats.settle();
  expect(a.seen.down).toEqual(['b.1']);
  send('new session');
  nats.settle();
  expect(b.record.texts()).toEqual(['first', 'new session']);
});

test('idle traffic stays at ten messages a second, however many links a process has', () => {
  const { nats, a } = pair();
  for (let n = 0; n < 200; n++) a.transport.link(nats.add(`p.${n}`).address);
  nats.pass(60_000);
  expect(a.published).toBeLessThanOrEqual(600);
});

test('a link to something that is no address goes down, and publishes nothing', () => {
  const { nats, a } = pair();
  const link = a.transport.link('b.> x');
  link.send(Buffer.from('x'));
  nats.pass(250);
  expect([a.seen.down, a.published, link.close()]).toEqual([['b.> x'], 0, 0]);
});

test('a cut or foreign packet is refused with the reason', () => {
  const header = { from: 'a.1', session: 1, peerSession: 2, seq: 3, ack: 4, window: 5, round: 6, lostRound: 7 };
  const packet = encodePacket({ ...header, kind: PacketKind.Ack });
  expect(decodePacket(packet)).toMatchObject(header);
  for (let size = 0; size < packet.length; size++) expect(() => decodePacket(packet.subarray(0, size))).toThrow(/^it /);
  packet[0] = 2;
  expect(() => decodePacket(packet)).toThrow('format version 2');
});
