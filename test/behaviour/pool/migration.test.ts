// `stateVersion` and `migrate`. One class stands for each version in turn, since the kit has one module.
import { Actor } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { actorError, failure } from '../fixture.ts';
import { openKit } from './kit.ts';

async function start(durable: boolean) {
  const seen: unknown[] = [];
  class Cart extends Actor {
    state: Record<string, unknown> = { items: ['tea'] };
    override postCreate() {
      seen.push({ ...this.state });
    }
    read() {
      return this.state;
    }
    change() {
      this.state.changed = true;
    }
  }
  const kit = await openKit({ Cart }, { pools: 1 });
  const cart = await kit.cluster.createActor(Cart, { durable });
  /** The running activation keeps its type, and the next one gets this version. */
  const restartOn = (stateVersion: number, migrate?: (state: never, from: number) => unknown) => {
    const running = kit.activation(cart);
    if (running) [type, running.type] = [running.type, { ...running.type }];
    Object.assign(type, { stateVersion, migrate });
    return kit.cluster.restartActor(cart);
  };
  let type = kit.activation(cart)!.type;
  const upgrade = ({ items }: { items: string[] }, from: number) => (seen.push(from), { lines: items });
  return { ...kit, cart, seen, restartOn, upgrade };
}

describe.each([true, false])('with durable: %s', (durable) => {
  test('migrate runs once, before postCreate', async () => {
    const { cluster, cart, seen, restartOn, upgrade } = await start(durable);
    await restartOn(2, upgrade);
    await cluster.move(cart);
    expect(seen).toEqual([{ items: ['tea'] }, 0, { lines: ['tea'] }, { lines: ['tea'] }]);
  });

  test('a migration that fails leaves the stored state as it was', async () => {
    const { cart, restartOn } = await start(durable);
    const broken = async (state: { items: string[] }) => {
      state.items.pop();
      throw new Error('No price');
    };
    expect((await failure(restartOn(2, broken))).message).toMatch(
      /Cart.migrate failed .* from version 0 to 2: No price\./,
    );
    await restartOn(0);
    expect(await cart.read()).toEqual({ items: ['tea'] });
  });

  test('older code gets the old state back, until a call has changed the new one', async () => {
    const { cart, restartOn, upgrade } = await start(durable);
    await restartOn(2, upgrade);
    await cart.read();
    await restartOn(0);
    expect(await cart.read()).toEqual({ items: ['tea'] });

    await restartOn(2, upgrade);
    await cart.change();
    expect(await failure(restartOn(0))).toMatchObject(actorError('ACTOR_FAILED', 'has stateVersion 2'));
    await restartOn(2, upgrade);
    expect(await cart.read()).toEqual({ lines: ['tea'], changed: true });
  });
});

test('the class gives the version and the migration', async () => {
  class Note extends Actor {
    static override stateVersion = 3;
    static migrate(state: object, from: number) {
      return { ...state, from, by: this.name };
    }
    state = { text: 'a' };
  }
  const { cluster, activation } = await openKit({ Note });
  const note = await cluster.createActor(Note);
  activation(note)!.type = { ...activation(note)!.type, stateVersion: 1 };
  await cluster.move(note);
  expect(await cluster.stateOf(note)).toEqual({ text: 'a', from: 1, by: 'Note' });
});

test.each(['v2', { major: 2 }, 1.5, 2])(
  'a created actor starts and moves with statics of its own, and stateVersion %j',
  async (stateVersion) => {
    const migrate = () => expect.unreachable();
    class Released extends Actor {
      state = { text: 'a' };
    }
    Object.assign(Released, { stateVersion, migrate, durable: 'very', idleMs: '1m', placement: ['left'] });
    const { cluster } = await openKit({ Released });
    for (const durable of [false, true]) {
      const actor = await cluster.createActor(Released, { durable });
      await cluster.move(actor);
      expect(await cluster.stateOf(actor)).toEqual({ text: 'a' });
    }
  },
);
