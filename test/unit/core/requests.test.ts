import { expect, test } from 'vitest';
import { PeerDown } from '../../../runtime/rpc/errors.ts';
import { embeddedLeader, LeaderClient } from '../../../runtime/rpc/leader-client.ts';
import { MessageKind } from '../../../runtime/wire/messages.ts';
import { handWorkedPeer, PEER } from '../../support/hand-worked-peer.ts';

test('a request fails once nobody listens at its peer, unless its sender watches the peer itself', async () => {
  const { rpc, events, answer } = handWorkedPeer();
  const watched = rpc.request(PEER, 'ping', undefined);
  const patient = rpc.request(PEER, 'ping', undefined, { outlastAbsence: true });
  events.absent(PEER);
  events.absent(PEER);
  await expect(watched).rejects.toBeInstanceOf(PeerDown);
  answer([MessageKind.Response, 0, 2, 'late', undefined]);
  expect(await patient).toBe('late');
});

test('a request outlasts a peer that is away for a moment', async () => {
  const { rpc, events, answer } = handWorkedPeer();
  const request = rpc.request(PEER, 'ping', undefined);
  events.absent(PEER);
  answer([MessageKind.Response, 0, 1, 'back', undefined]);
  expect(await request).toBe('back');
});

test('a request ends at its timeout or its signal', async () => {
  const { rpc } = handWorkedPeer();
  await expect(rpc.request(PEER, 'ping', undefined, { timeoutMs: 1 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  const abort = new AbortController();
  const request = rpc.request(PEER, 'ping', undefined, { signal: abort.signal });
  abort.abort('enough');
  await expect(request).rejects.toBe('enough');
});

test('an answer that cannot be decoded fails the request', async () => {
  const { rpc, events } = handWorkedPeer();
  const request = rpc.request(PEER, 'ping', undefined);
  events.frame(PEER, Uint8Array.of(1, 2, 3));
  await expect(request).rejects.toThrow('could not be read');
});

test('a request that breaks the link to its leader each time is not sent for ever', async () => {
  const { rpc, events } = handWorkedPeer();
  const leader = new LeaderClient(rpc, embeddedLeader(PEER));
  const onSend = () => void setImmediate(() => events.frame(PEER, Uint8Array.of(1, 2, 3)));
  await expect(leader.request('pools', undefined, 60_000, { onSend })).rejects.toThrow('broke 10 times');
});

test('a request that is open at a former leader goes to the next, also when another was refused first', async () => {
  const { rpc, received, answer } = handWorkedPeer();
  let leading = { address: PEER, term: 1 };
  const leader = new LeaderClient(rpc, async () => leading);
  const requests = [1, 2].map(() => leader.request('pools', undefined, 60_000));
  await expect.poll(received, { interval: 1 }).toHaveLength(2);
  rpc.serve<'pools'>({ pools: () => [] });
  leading = { address: rpc.self, term: 2 };
  answer([MessageKind.Response, 0, 2, undefined, { code: 'NOT_LEADER', message: 'It has stepped down.' }]);
  expect(await Promise.all(requests)).toEqual([[], []]);
});

test('a request that an older leader lacks is refused with the advice to upgrade', async () => {
  const { rpc } = handWorkedPeer();
  const leader = new LeaderClient(rpc, async () => ({ address: rpc.self, term: 1 }));
  await expect(leader.request('events', { after: undefined }, 60_000)).rejects.toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringMatching(/needs protocol version 2 .* Upgrade the cluster/),
  });
});
