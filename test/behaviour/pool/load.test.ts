// What a pool tells the leader and the callers of its load.
import { Actor, type MethodOptions } from 'actorcluster';
import { expect, test, vi } from 'vitest';
import { decodeFrame, encodeFrame } from '../../../runtime/wire/frame.ts';
import { Form, MessageKind } from '../../../runtime/wire/messages.ts';
import { encodeValue } from '../../../runtime/wire/payload.ts';
import { latch, openKit } from './kit.ts';

let gate = latch();
let spend: (ms: number) => void;

class Worker extends Actor {
  static override methods: MethodOptions = { wait: { lock: false } };
  state = {};

  work(ms: number) {
    spend(ms);
  }
  wait() {
    return gate;
  }
}

class Stateless extends Actor {}

test('the work of a pool is the time of its calls, and its movable actors come busiest first', async () => {
  const { cluster, clock, activation, caller, lead } = await openKit({ Worker, Stateless }, { pools: 1 });
  spend = (ms) => (clock.now += ms);
  const [light, heavy] = [await cluster.createActor(Worker), await cluster.createActor(Worker)];
  await cluster.createActor(Stateless);
  const { pool, epoch } = activation(heavy)!;
  await cluster.advance(2000);
  const takeWork = vi.spyOn(pool as never as { takeWork(): { busy: number } }, 'takeWork');
  await Promise.all([light.work(10), heavy.work(40)]);
  await cluster.advance(2000);

  const [work, ...later] = takeWork.mock.results.map(({ value }) => value);
  expect(work).toMatchObject({
    active: true,
    busy: expect.closeTo(0.05, 2),
    busiest: [epoch, expect.closeTo(0.04, 2)],
  });
  expect(later.at(-1)).toEqual({ active: false, busy: 0 });
  const movable = await caller.dispatcher.rpc.request(pool.config.address, 'movable', { term: lead.term, limit: 5 });
  expect(movable.map(([each]) => each)).toEqual([epoch, activation(light)!.epoch]);
});

test('a balanced call hears that it waits, and its reply counts the other calls', async () => {
  gate = latch();
  const { cluster, activation, caller } = await openKit({ Worker });
  const { pool, epoch } = activation(await cluster.createActor(Worker))!;
  const { rpc } = caller.dispatcher;
  const heard: unknown[] = [];
  rpc.receive('Unlocked', (_, [, id]) => heard.push(`${id} waits`));
  rpc.receive('Reply', (_, [, id, , , depth]) => heard.push(`${id} depth ${depth}`));
  for (const [id, form] of [Form.Balanced, Form.Send, Form.Balanced].entries())
    rpc.network
      .peer(pool.config.address)
      .send([MessageKind.Call, epoch, id, form, 'wait', [encodeValue([], 'args', 1)], 0, undefined]);
  await cluster.advance(0);
  gate.open();
  await cluster.advance(0);
  expect(heard).toEqual(['0 waits', '2 waits', '0 depth 2', '1 depth undefined', '2 depth 0']);
});

test('replies with and without a depth pass through one frame', () => {
  const replies = [
    [MessageKind.Reply, 1, 0, [5], 7],
    [MessageKind.Reply, 2, 0, [], 0],
    [MessageKind.Reply, 3, 0, [6]],
  ] as const;
  expect(decodeFrame(encodeFrame(replies))).toEqual(replies);
});
