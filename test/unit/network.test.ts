import { AsyncLocalStorage } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { hostOf, isAddress, newAddress, newHost } from '../../runtime/transport/address.ts';
import type { LinkEvents, OpenTransport } from '../../runtime/transport/link.ts';
import { decodeFrame, encodeFrame, type Message } from '../../runtime/wire/frame.ts';
import { eventually, startNetwork, type NodeOptions } from '../support/network.ts';

const FAR = 'far.away';

/** A network whose remote link the test works by hand. With `narrow`, each frame fills the link until `drain`. */
function withRemote({ narrow = false, ...options }: NodeOptions & { narrow?: boolean } = {}) {
  const frames: Uint8Array[] = [];
  const link = {
    kind: 'nats' as const,
    backlog: 0,
    read: 0,
    send: (frame: Uint8Array) => void (frames.push(frame), (link.backlog += narrow ? frame.length : 0)),
    close: () => link.read,
  };
  let events!: LinkEvents;
  const remote: OpenTransport = (_, given) => ((events = given), { link: () => link, close: async () => {} });
  const node = startNetwork({ ...options, remote });
  const drain = () => ((link.backlog = 0), events.drain(FAR), nextTurn());
  return { ...node, frames, link, events, drain };
}

test('addresses name their host, and are told from other text', () => {
  const host = newHost(systemEnvironment);
  expect(hostOf(newAddress(systemEnvironment, host))).toBe(host);
  expect([newAddress(systemEnvironment, host), 'a.b.c', 'a.*', 'a', 'a.b\n', 5].map(isAddress)).toEqual([
    true,
    false,
    false,
    false,
    false,
    false,
  ]);
});

test('the way to a peer follows from its address', () => {
  const { network, address } = withRemote();
  const kinds = [address, startNetwork({ kind: 'socket' }).address, FAR].map((to) => network.peer(to).kind);
  expect(kinds).toEqual(['process', expect.stringMatching(/ring|socket/), 'nats']);
});

test('another host is down when no transport leads there', async () => {
  const { network, history } = startNetwork();
  const peer = network.peer(FAR);
  const ticket = peer.send([1, 0]);
  await eventually(() => expect(history).toEqual(['down']));
  expect(peer.mayHaveRead(ticket)).toBe(false);
});

test('what one turn sends leaves as one frame, and a burst as several', async () => {
  const { network, frames } = withRemote();
  for (let count = 0; count < 50; count++) await network.peer(FAR).send([1, count]);
  await nextTurn();
  expect(frames.map((frame) => decodeFrame(frame).length)).toEqual([50]);
  for (let count = 50; count < 1550; count++) network.peer(FAR).send([1, count]);
  expect(frames.length).toBeGreaterThan(2);
  await nextTurn();
  expect(frames.flatMap(decodeFrame).map(([, key]) => key)).toEqual([...Array(1550).keys()]);
  expect(network.traffic.nats.sent).toBe(Buffer.concat(frames).length);
});

test('replies leave before the next frame is handled', () => {
  const framesAtCall: number[] = [];
  const node = withRemote({ onMessage: (from) => (framesAtCall.push(node.frames.length), from.send([2, 0])) });
  node.events.frame(FAR, encodeFrame([[1, 0]]));
  node.events.frame(FAR, encodeFrame([[1, 0]]));
  expect(framesAtCall).toEqual([0, 1]);
});

test('a message follows only one of its own kind, in its own frame', () => {
  const followers: boolean[] = [];
  const { events } = withRemote({ onMessage: (_from, _message, follows) => followers.push(follows) });
  for (const kinds of [[1, 1, 4, 1], [1]]) events.frame(FAR, encodeFrame(kinds.map((kind) => [kind, 0])));
  expect(followers).toEqual([false, true, false, false, false]);
});

test('a large message is overtaken by other keys, and never by its own', async () => {
  const [sender, receiver] = [withRemote({ narrow: true }), withRemote()];
  const peer = sender.network.peer(FAR);
  const large = randomBytes(1_000_000);
  peer.send([1, 7, large]);
  peer.send([2, 7]);
  peer.send([3, 8, large.subarray(0, 300_000)]);
  await nextTurn();
  peer.send([4, 9]);
  await nextTurn();
  expect(sender.frames.length).toBe(2);
  for (let round = 0; round < 30; round++) await sender.drain();
  peer.send([5, 7]);
  await nextTurn();
  for (const frame of sender.frames) receiver.events.frame(FAR, frame);
  expect(receiver.history).toEqual([4, 3, 1, 2, 5]);
  expect(large.equals(receiver.messages[2]![2] as Buffer)).toBe(true);
});

test('a large message gets through a link that small ones keep full', async () => {
  const [sender, receiver] = [withRemote({ narrow: true }), withRemote()];
  sender.network.peer(FAR).send([1, 7, randomBytes(300_000)]);
  for (let round = 0; round < 40; round++) {
    sender.network.peer(FAR).send([2, 8, randomBytes(10_000)]);
    await nextTurn();
  }
  for (const frame of sender.frames) receiver.events.frame(FAR, frame);
  expect(receiver.history.indexOf(1)).toBeGreaterThan(20);
});

test('a peer that is down tells which messages may have been read, and is replaced', async () => {
  const { network, link, events, history } = withRemote();
  const peer = network.peer(FAR);
  const tickets = [0, 1].map(() => [peer.send([1, 0]), network.flush()][0]!).concat(peer.send([1, 0]));
  expect(network.peer(FAR)).toBe(peer);
  link.read = 1;
  events.down(FAR, 'gone');
  tickets.push(peer.send([1, 0]));
  expect(tickets.map((ticket) => peer.mayHaveRead(ticket))).toEqual([true, false, false, false]);
  expect([history, peer.open, network.peer(FAR).open]).toEqual([['down'], false, true]);
});

const between = (message: Message) => encodeFrame([[2, 0], message, [3, 0]]);

test.each([
  ['a frame that is none', Buffer.from('not a frame'), []],
  ['a piece of a message that is too large', between([-1, 0, 0, 2 ** 40, Buffer.of(1)]), [2]],
  ['a piece out of place', between([-1, 0, 5, 10, Buffer.of(1)]), [2]],
  ['an unknown control message', between([-99, 0]), [2]],
  ['a message whose handler throws', between([1, 0]), [2, 1]],
])('%s drops the link, and nothing behind it is delivered', async (_, frame, delivered) => {
  const { events, history, logged } = withRemote({ onMessage: (_, [kind]) => kind === 1 && JSON.parse('') });
  events.frame(FAR, frame);
  await nextTurn();
  expect(history).toEqual([...delivered, 'down']);
  expect(logged).toEqual([expect.stringContaining('the link to its peer is dropped')]);
});

test("messages are delivered later, outside the sender's context", async () => {
  const storage = new AsyncLocalStorage<string>();
  const contexts: unknown[] = [];
  const onMessage = () => contexts.push(storage.getStore());
  const [a, b] = storage.run('maker', () => [startNetwork({ onMessage }), startNetwork({ onMessage })] as const);
  storage.run('sender', () => {
    for (const to of [a, b]) a.network.peer(to.address).send([1, 0]);
    a.network.flush();
  });
  expect(contexts).toEqual([]);
  await eventually(() => expect(contexts).toEqual([undefined, undefined]));
});

test('a closed network drops what it is given', async () => {
  const { network, address } = startNetwork();
  await network.close();
  for (const peer of [network.peer(address), network.peer(FAR)]) {
    expect([peer.open, peer.mayHaveRead(peer.send([1, 0]))]).toEqual([false, false]);
  }
});
