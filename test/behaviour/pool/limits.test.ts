// Bad settings and the limits of keyed actors, posts and reminders.
import { Actor, type ActorRef } from 'actorcluster';
import { expect, test } from 'vitest';
import { StoreRefused } from '../../../runtime/store/store.ts';
import { actorError, failure } from '../fixture.ts';
import { openKit } from './kit.ts';

class Filler extends Actor<{ count: number }> {
  state = {};
  field = () => 1;

  key() {
    return this.ctx.key;
  }
  publishFunction() {
    this.ctx.publish({ count: (() => {}) as never });
  }
  /** Gives how many it could make, and the code of the error that stopped it. */
  fill(what: 'reminders' | 'posts', to: ActorRef<Filler>): [number, string] {
    let count = 0;
    try {
      for (; ; count++) {
        if (what === 'posts') to.key.post();
        else this.ctx.reminders.set(String(count), { method: 'key', afterMs: 1e12 });
      }
    } catch (error) {
      return [count, (error as { code: string }).code];
    }
  }
}

test.each([
  ['reminders', 10_000],
  ['posts', 100_000],
] as const)('an actor can have %s up to the limit of %i', async (what, limit) => {
  const { cluster, watchWrites, uidOf } = await openKit({ Filler }, { logLevel: 'silent' });
  const [filler, stuck] = [
    await cluster.createActor(Filler, { durable: true }),
    await cluster.createActor(Filler, { durable: true }),
  ];
  const uid = uidOf(stuck);
  watchWrites((_, key) => key === uid && Promise.reject(new StoreRefused('The disk is full.')));
  expect(await filler.fill(what, stuck)).toEqual([limit, 'OVERLOADED']);
});

test('a key is any text up to its limit', async () => {
  const { cluster } = await openKit({ Filler });
  for (const key of ['a/b', '.', '*>', '\n', 'é'.repeat(112)]) expect(await cluster.actor(Filler, key).key()).toBe(key);
  for (const key of ['', '\ud800', `${'é'.repeat(112)}x`])
    expect(await failure(() => cluster.actor(Filler, key))).toMatchObject(actorError('INVALID_OPTION', 'key'));
  expect(await (await cluster.createActor(Filler)).key()).toBeUndefined();
});

test.each([{ idleMs: '1m' }, { durable: 'yes' }, { placement: { worker: 'w1' } }])(
  'the static %j is refused by name for a keyed actor, and means nothing to a created one',
  async (settings) => {
    const Odd = Object.assign(class Odd extends Filler {}, settings);
    const { cluster } = await openKit({ Odd });
    const refusal = actorError('INVALID_OPTION', `Odd.${Object.keys(settings)[0]}`);
    expect(await failure(cluster.actor<Filler>('Odd', 'a').key())).toMatchObject(refusal);
    expect(await (await cluster.createActor<Filler>('Odd')).key()).toBeUndefined();
  },
);

test('an event that cannot be sent is refused, though nobody subscribes', async () => {
  const { cluster } = await openKit({ Filler });
  const filler = cluster.actor(Filler, 'a');
  expect(await failure(filler.publishFunction())).toMatchObject(actorError('NOT_SERIALIZABLE', 'event.count'));
});

test('a call of an arrow-function field says how to write it', async () => {
  const { cluster } = await openKit({ Filler });
  const filler = await cluster.createActor(Filler);
  expect(await failure(filler.field())).toMatchObject(actorError('UNKNOWN_METHOD', 'Write it as a method: field()'));
});
