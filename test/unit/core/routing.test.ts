import { expect, onTestFinished, test, vi } from 'vitest';
import { Caller } from '../../../runtime/client/calls/caller.ts';
import { Dispatcher } from '../../../runtime/client/routing/dispatcher.ts';
import { notFound, type Locate } from '../../../runtime/client/routing/locate.ts';
import { shareLookups } from '../../../runtime/client/routing/shared-lookups.ts';
import type { LeaderClient } from '../../../runtime/rpc/leader-client.ts';
import { Form, MessageKind } from '../../../runtime/wire/messages.ts';
import { encodeValue } from '../../../runtime/wire/payload.ts';
import type { Target } from '../../../runtime/wire/requests.ts';
import { handWorkedPeer, PEER } from '../../support/hand-worked-peer.ts';

const TARGET: Target = { address: PEER, epoch: 1, durable: false, lockFree: [] };

/** A process whose leader knows of no exit, and whose every call is made by another actor. */
function callingProcess(locate: Locate) {
  const peer = handWorkedPeer();
  const leader = { request: async () => undefined } as unknown as LeaderClient;
  const dispatcher = new Dispatcher({ rpc: peer.rpc, leader, locate, log: peer.log, unavailableTimeoutMs: 60_000 });
  const callers: Caller[] = [];
  onTestFinished(() => callers.forEach((caller) => caller.close()));
  function call() {
    const caller = new Caller({ id: 100 + callers.length, dispatcher, values: {} as never, callTimeoutMs: undefined });
    callers.push(caller);
    const callee = { actorId: 'target', method: 'add', options: undefined };
    return caller.call(callee, Form.Send, [encodeValue([], 'args', 1)]).catch((error: unknown) => error);
  }
  const callsSent = async () => (await peer.received()).filter(([kind]) => kind === MessageKind.Call);
  return { ...peer, call, callsSent };
}

test('10,000 actors of a process share one lookup of their target, and one more after it has moved', async () => {
  const locate = vi.fn<Locate>(async (_id, stale = 0) => ({ ...TARGET, epoch: stale + 1 }));
  const { call, callsSent, answer } = callingProcess(locate);
  for (let n = 0; n < 5000; n++) void call();
  await callsSent();
  for (let n = 0; n < 5000; n++) void call();
  const sent = await callsSent();
  expect([sent.length, locate.mock.calls.length]).toEqual([10_000, 1]);

  for (const [, , id] of sent) answer([MessageKind.Nack, id as number, false]);
  const sentAgain = (await callsSent()).filter(([, epoch]) => epoch === 2);
  expect([sentAgain.length, locate.mock.calls.length]).toEqual([10_000, 2]);
});

test('a lookup that finds no actor does not answer for those who asked after it began', async () => {
  const locate = vi.fn<Locate>().mockRejectedValueOnce(notFound('target')).mockResolvedValue(TARGET);
  const shared = shareLookups(locate);
  const outcomes = await Promise.allSettled([1, 2, 3].map(() => shared('target', undefined)));
  expect(outcomes).toMatchObject([{ reason: { code: 'ACTOR_NOT_FOUND' } }, { value: TARGET }, { value: TARGET }]);
  expect(locate).toHaveBeenCalledTimes(2);
});

test('a frame that cannot be decoded fails the open calls to a plain actor', async () => {
  const { call, callsSent, events } = callingProcess(async () => TARGET);
  const outcome = call();
  await callsSent();
  events.frame(PEER, Uint8Array.of(1, 2, 3));
  expect(await outcome).toMatchObject({ code: 'UNAVAILABLE', ran: 'maybe' });
});

test('a durable call whose reply can never be decoded is tried three times', async () => {
  const { call, callsSent, events } = callingProcess(async (_id, stale = 0) => ({
    ...TARGET,
    epoch: stale + 1,
    durable: true,
  }));
  const outcome = call();
  for (const attempts of [1, 2, 3]) {
    await expect.poll(callsSent, { interval: 1 }).toHaveLength(attempts);
    events.frame(PEER, Uint8Array.of(1, 2, 3));
  }
  expect(await outcome).toMatchObject({ code: 'UNAVAILABLE', ran: 'maybe' });
});
