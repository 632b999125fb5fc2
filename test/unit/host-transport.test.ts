import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { newAddress } from '../../runtime/transport/address.ts';
import { socketName } from '../../runtime/transport/host/handshake.ts';
import { SpinBudget } from '../../runtime/transport/spin.ts';
import { hostTransport } from '../../runtime/transport/host/transport.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { Ask } from '../support/network-asks.ts';
import { eventually, HOST, SECRET, startNetwork, startProcess } from '../support/network.ts';

const linux = process.platform === 'linux';
const kinds = linux ? (['ring', 'socket'] as const) : (['socket'] as const);

describe.each(kinds)('over a %s', (kind) => {
  test('messages of many sizes come back from another process in order', async () => {
    const { network, messages } = startNetwork({ kind });
    const peer = network.peer((await startProcess(kind)).address);
    const sizes = Array.from({ length: 3000 }, (_, index) => (index % 500 === 7 ? 700_001 : (index * 37) % 1500));
    const sent = sizes.map((size) => randomBytes(size));
    for (const bytes of sent) peer.send([Ask.Echo, 1, bytes]);
    await eventually(() => expect(messages.length).toBe(sent.length));
    expect(messages.every(([, , bytes], index) => sent[index]!.equals(bytes as Buffer))).toBe(true);
    expect(peer.kind).toBe(kind);
    expect(network.traffic[kind].received).toBeGreaterThan(6 * 700_000);
  });

  test('no wake-up is lost when each side keeps falling asleep', async () => {
    const { network, messages } = startNetwork({
      kind,
      onMessage(from, [, count]) {
        // Pauses on both sides of the time for which the other process polls.
        for (const until = performance.now() + (count % 20) / 100; performance.now() < until;);
        if (count < 3000) from.send([Ask.Echo, count + 1]);
      },
    });
    network.peer((await startProcess(kind)).address).send([Ask.Echo, 1]);
    await eventually(() => expect(messages.length).toBe(3000));
  });

  test('a frame far larger than the ring arrives whole', async () => {
    const frames: Uint8Array[] = [];
    const open = hostTransport({ secret: SECRET, log: createLog('silent'), sharedMemory: kind === 'ring' });
    const events = { frame: (_: string, frame: Uint8Array) => frames.push(frame), drain() {}, absent() {}, down() {} };
    const to = newAddress(systemEnvironment, HOST);
    const [sender, receiver] = [open(newAddress(systemEnvironment, HOST), events), open(to, events)];
    onTestFinished(async () => void (await Promise.all([sender.close(), receiver.close()])));
    const frame = randomBytes(5_000_003);
    sender.link(to).send(frame);
    await eventually(() => expect(frames.length).toBe(1));
    expect(frame.equals(frames[0]!)).toBe(true);
    expect(sender.link(to).backlog).toBe(0);
  });

  test.each(['Die', 'Exit', 'Close'] as const)('a reply sent just before %s arrives before down', async (ask) => {
    const { network, history } = startNetwork({ kind });
    network.peer((await startProcess(kind)).address).send([Ask[ask], 1]);
    await eventually(() => expect(history).toEqual([Ask[ask], 'down']));
  });

  test('the last reply survives a write to the dead process', async () => {
    const { network, history } = startNetwork({ kind });
    const { address, child } = await startProcess(kind);
    const peer = network.peer(address);
    peer.send([Ask.Echo, 1]);
    await eventually(() => expect(history.length).toBe(1));
    peer.send([Ask.Die, 1]);
    network.flush();
    // Without a turn of the event loop, in which the reply would be read.
    if (linux) while (!/State:\tZ[^]*Threads:\t1\n/.test(readFileSync(`/proc/${child.pid}/status`, 'latin1')));
    peer.send([Ask.Echo, 1]);
    network.flush();
    await eventually(() => expect(history).toEqual([Ask.Echo, Ask.Die, 'down']));
  });

  test('a process that closes its network exits by itself', async () => {
    const { network } = startNetwork({ kind });
    const { address, exited } = await startProcess(kind);
    network.peer(address).send([Ask.Close, 1]);
    expect(await exited).toEqual([0, null]);
  });

  test('both sides may open at the same moment', async () => {
    const nodes = Array.from({ length: 6 }, () => startNetwork({ kind }));
    for (const from of nodes) for (const to of nodes) if (from !== to) from.network.peer(to.address).send([9, 1]);
    await eventually(() => nodes.forEach(({ history }) => expect(history).toEqual([9, 9, 9, 9, 9])));
  });

  test('a closed peer is down for the other side, and can be opened again at once', async () => {
    const [a, b] = [startNetwork({ kind }), startNetwork({ kind })];
    const first = a.network.peer(b.address);
    first.send([1, 0]);
    await eventually(() => expect(b.history).toEqual([1]));
    first.close();
    a.network.peer(b.address).send([2, 0]);
    await eventually(() => expect(b.history).toEqual([1, 'down', 2]));
    expect(a.history).toEqual([]);
  });

  test('closing the network delivers what was sent, a large message included', async () => {
    const [a, b] = [startNetwork({ kind }), startNetwork({ kind })];
    a.network.peer(b.address).send([1, 0, randomBytes(3_000_000)]);
    a.network.peer(b.address).send([2, 0]);
    await a.network.close();
    await eventually(() => expect(b.history).toEqual([1, 2, 'down']));
  });
});

test('a peer that is not listening is down, and has read nothing', async () => {
  const { network, history } = startNetwork();
  const peer = network.peer(newAddress(systemEnvironment, HOST));
  const ticket = peer.send([1, 0]);
  await eventually(() => expect(history).toEqual(['down']));
  expect(peer.mayHaveRead(ticket)).toBe(false);
});

test('the socket carries the frames when one side has no shared memory', async () => {
  const { network, messages } = startNetwork();
  const peer = network.peer((await startProcess('ring', { env: { ACTORCLUSTER_SHARED_MEMORY: 'off' } })).address);
  peer.send([Ask.Echo, 1, 'text']);
  await eventually(() => expect(messages).toEqual([[Ask.Echo, 1, 'text']]));
  expect(peer.kind).toBe('socket');
});

describe('without the secret', () => {
  test.each([
    ['a wrong proof', `${JSON.stringify({ from: 'a.b', nonce: 'n', proof: '0'.repeat(64) })}\n`],
    ['no JSON', 'null\n'],
    ['an endless line', 'x'.repeat(5000)],
  ])('a connection with %s is refused', async (_, line) => {
    const { address, logged, history } = startNetwork();
    const socket = connect(socketName(SECRET, address)).on('error', () => {});
    socket.resume().write(line);
    await new Promise((resolve) => socket.once('close', resolve));
    expect(logged).toEqual([expect.stringMatching(/Refused a local connection/)]);
    expect(history).toEqual([]);
  });

  test("a listener under a dead peer's name gets neither the secret nor a frame", async () => {
    const address = newAddress(systemEnvironment, HOST);
    let heard = '';
    const server = createServer((socket) =>
      socket.on('error', () => {}).on('data', (chunk) => ((heard += chunk), socket.write('{"proof":"x"}\n'))),
    );
    await once(server.listen(socketName(SECRET, address)), 'listening');
    onTestFinished(() => void server.close());
    const { network, history } = startNetwork();
    network.peer(address).send([1, 0, 'private']);
    await eventually(() => expect(history).toEqual(['down']));
    expect(heard).toMatch(/nonce/);
    expect(heard).not.toMatch(new RegExp(`private|${SECRET}`));
  });
});

describe.runIf(linux)('on Linux', () => {
  test('after a crash it is known exactly which frames the reader never took', async () => {
    const { network, history } = startNetwork();
    const { address, child } = await startProcess('ring');
    const peer = network.peer(address);
    const taken = peer.send([Ask.Block, 1]);
    await eventually(() => expect(history).toEqual([Ask.Block]));
    const inRing = peer.send([Ask.Echo, 1]);
    network.flush();
    const queued = peer.send([Ask.Echo, 1, randomBytes(200_000)]);
    child.kill('SIGKILL');
    await eventually(() => expect(history).toEqual([Ask.Block, 'down']));
    expect([taken, inRing, queued].map((ticket) => peer.mayHaveRead(ticket))).toEqual([true, false, false]);
  });

  test('rings and sockets have no name in the file system, so that nothing can be left behind', async () => {
    const { network, messages } = startNetwork();
    const { address, child, exited } = await startProcess('ring');
    network.peer(address).send([Ask.Echo, 1]);
    await eventually(() => expect(messages.length).toBe(1));
    const mapped = readFileSync(`/proc/${child.pid}/maps`, 'latin1').match(/\/dev\/shm.*/g);
    expect(mapped).toEqual([expect.stringMatching(/\(deleted\)$/)]);
    const open = readdirSync(`/proc/${child.pid}/fd`).map((fd) => readlinkSync(`/proc/${child.pid}/fd/${fd}`));
    expect(open.filter((file) => file.startsWith('/dev/shm'))).toEqual([]);
    const name = socketName(SECRET, address).replace('\0', '@');
    expect(readFileSync('/proc/net/unix', 'latin1')).toContain(name);
    child.kill('SIGKILL');
    await exited;
    expect(readFileSync('/proc/net/unix', 'latin1')).not.toContain(name);
  });

  test('an idle process stops polling', async () => {
    const { network, messages } = startNetwork();
    const { address, child } = await startProcess('ring');
    network.peer(address).send([Ask.Echo, 1]);
    await eventually(() => expect(messages.length).toBe(1));
    // A process that polls is always runnable.
    await eventually(() => expect(readFileSync(`/proc/${child.pid}/stat`, 'latin1')).toMatch(/\) S /));
  });
});

test('spinning all but stops while it finds nothing, and comes back when it pays', () => {
  const budget = new SpinBudget();
  const spins = (outcome: 'hit' | 'miss') =>
    Array.from({ length: 5000 }, () => budget.allows() && (budget[outcome](), true)).filter(Boolean).length;
  expect(spins('miss')).toBeLessThan(50);
  expect(spins('hit')).toBeGreaterThan(4700);
});
