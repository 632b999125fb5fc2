import { Actor, actorId } from 'actorcluster';
import { startTest } from 'actorcluster/testing';
import { expect, onTestFinished, test, vi } from 'vitest';

class List extends Actor {
  state = { items: [] as string[] };

  push(item: string) {
    this.state.items.push(item);
    return this.state.items;
  }
}

async function start() {
  const cluster = await startTest({ actors: { List }, logLevel: 'silent' });
  onTestFinished(() => cluster.close());
  return cluster;
}

test.for(['awake', 'never called'])('destroys keep their place among the calls to an actor that is %s', async (how) => {
  const cluster = await start();
  const list = cluster.actor(List, 'a');
  const first = how === 'awake' ? await list.push('first') : [];
  const results = await Promise.all([
    list.push('a'),
    cluster.destroyActor(list),
    list.push('b'),
    list.push('c'),
    cluster.destroyActor(list),
    list.push('d'),
  ]);
  expect(results).toEqual([[...first, 'a'], undefined, ['b'], ['b', 'c'], undefined, ['d']]);
  expect(await list.push('e')).toEqual(['d', 'e']);
});

test('close() delivers a tell that waits behind a destroy', async () => {
  const push = vi.spyOn(List.prototype, 'push');
  onTestFinished(() => push.mockRestore());
  const cluster = await start();
  const list = cluster.actor(List, 'a');
  await list.push('first');
  const destroying = cluster.destroyActor(list).catch(() => {});
  await list.push.tell('last');
  await Promise.all([cluster.close(), destroying]);
  expect(push).toHaveBeenLastCalledWith('last');
});

test('a class and its name give the same actor, whose id no created actor can take', async () => {
  const cluster = await start();
  await cluster.actor(List, 'a/b').push('one');
  const byName = cluster.actor<List>('List', 'a/b');
  expect(await byName.push('two')).toEqual(['one', 'two']);
  await expect(cluster.createActor(List, { id: actorId(byName) })).rejects.toThrow('which is for keyed actors');
});

test('a wrong key or type is refused with its cause', async () => {
  const cluster = await start();
  expect(() => cluster.actor(List, '')).toThrow('must be a non-empty string');
  expect(() => cluster.actor(List, 7 as never)).toThrow('must be a non-empty string');
  expect(() => cluster.actor(Map as never, 'a')).toThrow('a class that extends Actor');
  await expect(cluster.actor('Lost', 'a').push('x')).rejects.toMatchObject({ code: 'UNKNOWN_TYPE' });
});
