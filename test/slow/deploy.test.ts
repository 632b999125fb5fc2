import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';

const shop = (version: string, more = '') => `import { Actor } from 'actorcluster';
export class Cart extends Actor {
  state = { count: 0 };
  add() { return '${version} ' + ++this.state.count; }
  version() { return '${version}'; }
  spoil(on) { this.state.handle = on ? new (class Handle {})() : undefined; }
  ${more}
}`;

test('deploy moves every kind of actor onto new code, and puts all back if one does not start', async ({ rig }) => {
  const t = await rig.start({ worker: { pools: 2 } });
  const connect = (version: string, more?: string) =>
    rig.connect(t, { actors: rig.file(`${version}/shop.ts`, shop(version, more)) });
  const [first, stranger] = await Promise.all([
    connect('one'),
    rig.connect(t, { actors: rig.file('other.ts', shop('other').replace('Cart', 'Other')) }),
  ]);
  const refs = [
    first.actor('Cart', 'keyed'),
    await first.createReplicas('Cart', { replicas: 3 }),
    await first.createActor('Cart', { durable: true }),
    await first.createActor('Cart', { id: 'last' }),
  ];
  const other = await stranger.createActor('Other');
  const counted = [refs[0], refs[2], refs[3]];
  const versions = async () => new Set((await Promise.all(refs.map((ref) => ref.version.all()))).flat());
  await Promise.all(counted.map((ref) => ref.add()));

  const broken = await connect(
    'two',
    `static stateVersion = 1;
    static migrate(state) { return { count: state.count * 100 }; }
    postCreate() { if (this.ctx.id === 'last') throw new Error('The key is missing.'); }`,
  );
  const phases = new Set();
  await expect(broken.deploy({ onProgress: ({ phase }) => phases.add(phase) })).rejects.toMatchObject({
    code: 'ACTOR_FAILED',
    actorId: 'last',
    message: expect.stringMatching(/The key is missing\..* back on the old code\.$/),
  });
  expect([...phases, ...(await versions())]).toEqual(['deploying', 'reverting', 'one']);
  expect(await Promise.all(counted.map((ref) => ref.add()))).toEqual(['one 2', 'one 2', 'one 2']);
  expect(await broken.actor('Cart', 'woken after the failure').version()).toBe('one');

  const third = await connect('three', 'coupon() { return true; }');
  const found = await third.createActor('Cart', { id: 'last', getIfExists: true });
  await expect(found.coupon()).rejects.toThrow(/older code.*deploy/);
  const cancelled = new AbortController();
  const cancelling = { signal: cancelled.signal, onProgress: ({ done }) => done > 0 && cancelled.abort() };
  await expect(third.deploy(cancelling)).rejects.toMatchObject({ code: 'CANCELLED' });
  expect([...(await versions())]).toEqual(['one']);

  await refs[3].spoil(true);
  await expect(third.deploy()).rejects.toMatchObject({
    code: 'NOT_SERIALIZABLE',
    message: expect.stringMatching(/state\.handle.* back on the old code\.$/),
  });
  await refs[3].spoil(false);

  let calls = 0;
  let deployed = false;
  const load = (async () => {
    for (; !deployed; calls++) await Promise.all(refs.map((ref) => ref.version()));
  })();
  const progress = [];
  expect(await third.deploy({ onProgress: (each) => progress.push(each) })).toEqual({ actors: 7, types: ['Cart'] });
  deployed = true;
  await load;
  expect([calls > 0, progress.at(-1)]).toEqual([true, { phase: 'deploying', done: 7, total: 7 }]);
  expect(await Promise.all(counted.map((ref) => ref.add()))).toEqual(['three 3', 'three 3', 'three 3']);
  expect([...(await versions()), await found.coupon(), await other.version()]).toEqual(['three', true, 'other']);
  expect(await first.actor('Cart', 'woken later').version()).toBe('three');
  expect(await third.deploy()).toEqual({ actors: 0, types: [] });
});

test('a revert leaves on the new code an actor whose migrated state a call has changed', async ({ rig }) => {
  const t = await rig.start();
  const first = await rig.connect(t, { actors: rig.file('one/shop.ts', shop('one')) });
  const changed = await first.createActor('Cart', { id: 'changed', durable: true });
  const last = await first.createActor('Cart', { id: 'last', durable: true });
  const more = `static stateVersion = 1;
    async postCreate() {
      if (this.ctx.id !== 'last') return;
      await (await this.ctx.cluster.actorRef('changed')).add();
      throw new Error('The key is missing.');
    }`;
  const second = await rig.connect(t, { actors: rig.file('two/shop.ts', shop('two', more)) });
  await expect(second.deploy()).rejects.toThrow(/1 could not go back.* actor "changed"/);
  expect([await changed.version(), await last.version()]).toEqual(['two', 'one']);
});

test('a deploy goes on through a change of leader, and keeps each state', async ({ rig }) => {
  const t = await rig.start({ worker: { pools: 2 } });
  const old = await rig.connect(t, { actors: rig.file('one/shop.ts', shop('one')) });
  const carts = await Promise.all(Array.from({ length: 24 }, (_, n) => old.createActor('Cart', { durable: n < 12 })));
  await Promise.all(carts.map((cart) => cart.add()));
  await t.addSupervisor();

  const next = await rig.connect(t, { actors: rig.file('two/shop.ts', shop('two')) });
  let killing;
  const onProgress = ({ done }) => void (done > 0 && (killing ??= t.supervisors[0].kill()));
  expect(await next.deploy({ onProgress })).toEqual({ actors: 24, types: ['Cart'] });
  expect(killing).toBeDefined();
  await killing;
  expect(await Promise.all(carts.map((cart) => cart.add()))).toEqual(carts.map(() => 'two 2'));
});
