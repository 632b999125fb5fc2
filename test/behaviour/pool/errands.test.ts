// Posts and reminders whose methods wait, and posts that have nowhere to go.
import { Actor, type ActorRef, type MethodOptions } from 'actorcluster';
import { beforeEach, expect, test } from 'vitest';
import { actorError, failure } from '../fixture.ts';
import { latch, openKit, type Kit } from './kit.ts';

let gate: ReturnType<typeof latch>;

class Player extends Actor {
  static override idleMs = 10_000;
  static override methods: MethodOptions = { peek: { lock: false, readOnly: true }, poke: { lock: false } };
  state = { count: 0, pokes: 0 };

  slow() {
    return gate;
  }
  async countAfter(other: ActorRef<Player>) {
    await other.slow();
    this.state.count++;
  }
  count() {
    this.state.count++;
  }
  async peek() {
    return this.state.count;
  }
  poke() {
    this.state.pokes++;
  }
  start(how: 'post' | 'reminder', other: ActorRef<Player>) {
    if (how === 'post') this.ctx.self.countAfter.post(other);
    else this.ctx.reminders.set('count', { method: 'countAfter', args: [other], afterMs: 0 });
  }
  async resign(other: ActorRef<Player>) {
    other.count.post();
    await this.ctx.cluster.destroyActor(this.ctx.self);
  }
  postToNoType() {
    this.ctx.cluster.actor('Nope', 'a').count.post();
  }
}

let kit: Kit;
let a: ActorRef<Player>;
let b: ActorRef<Player>;
const pass = async (seconds: number) => {
  for (let second = 0; second < seconds; second++) await kit.cluster.advance(1000);
};

beforeEach(async () => {
  gate = latch();
  kit = await openKit({ Player }, { drainMs: 60_000 });
  [a, b] = [kit.cluster.actor(Player, 'a'), kit.cluster.actor(Player, 'b')];
  await Promise.all([a.peek(), b.peek()]);
});

test.each(['post', 'reminder'] as const)(
  'a %s that waits survives a crash, whatever replies wait for it',
  async (how) => {
    await a.start(how, b);
    await pass(1);
    expect(await a.peek()).toBe(0);
    const poke = failure(a.poke());
    await pass(32);
    expect(await poke).toMatchObject(actorError('UNAVAILABLE', 'has kept the lock'));
    await kit.cluster.crash(a);
    gate.open();
    await pass(2);
    expect(await a.peek()).toBe(1);
  },
);

test.each(['post', 'reminder'] as const)('a %s that the drain deadline cuts runs again after the move', async (how) => {
  await a.start(how, b);
  await pass(1);
  const moving = kit.cluster.move(a);
  await pass(62);
  await moving;
  gate.open();
  await pass(2);
  expect(await a.peek()).toBe(1);
});

test('two actors that post to each other and destroy themselves end within seconds, and the fresh ones get the posts', async () => {
  await Promise.all([a.resign(b), b.resign(a)]);
  await pass(8);
  expect([await kit.cluster.stateOf(a), await kit.cluster.stateOf(b)]).toMatchObject([{ count: 1 }, { count: 1 }]);
});

test('a post to a type that no deploy brings is dropped, and its sender sleeps', async () => {
  await a.postToNoType();
  await kit.cluster.advance(3_700_000);
  await pass(15);
  expect([kit.activation(a), (await kit.recordOf(a))?.posts]).toEqual([undefined, undefined]);
});
