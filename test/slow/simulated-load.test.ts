// Rebalancing, replicas and autoscaling make use of more workers, and come to rest. All times here are simulated.
import { describe, expect, test } from 'vitest';
import { LoadedCluster, type Cruncher } from '../simulation/load.ts';

const MINUTE = 60_000;
const WORK_MS = 100;

const createSet = (it: LoadedCluster) => it.use((cluster) => cluster.createReplicas<Cruncher>('Cruncher'));
const actorsByPool = async (it: LoadedCluster) =>
  (await it.use((cluster) => cluster.pools())).map(({ actors }) => actors);

/** The pause of a caller that works for `onMs` of every `periodMs`, from `offsetMs` on. */
const inBursts =
  ({ world }: LoadedCluster, onMs: number, periodMs: number, offsetMs = 0) =>
  () => {
    const phase = (world.now + periodMs - offsetMs) % periodMs;
    return phase < onMs ? 0 : periodMs - phase;
  };

describe('rebalancing', () => {
  test('under steady load, a second worker takes half, and then nothing moves', () =>
    LoadedCluster.run({ workers: 1 }, async (it) => {
      for (const ref of await it.createActors(40)) it.drive(ref, WORK_MS);
      const before = await it.rate(MINUTE);
      await it.addWorker();
      await it.world.sleep(25_000);
      expect((await it.rate(5000)) / before).toBeGreaterThanOrEqual(1.6);
      expect(await it.movesIn(7 * MINUTE)).toBe(0);
    }));

  test('short bursts that wander from pool to pool are not chased', () =>
    LoadedCluster.run({ workers: 3 }, async (it) => {
      for (const ref of await it.createActors(12)) {
        const { worker } = await it.use((cluster) => cluster.describeActor(ref));
        it.drive(ref, WORK_MS, inBursts(it, 3000, 30_000, 10_000 * Number(worker!.slice(1))));
      }
      // Until a pool has been measured for a while, a burst cannot be told from a steady load.
      await it.world.sleep(2 * MINUTE);
      expect(await it.movesIn(7 * MINUTE)).toBe(0);
    }));

  test('under long bursts, what was spread stays spread through the pauses', () =>
    LoadedCluster.run({ workers: 1 }, async (it) => {
      for (const ref of await it.createActors(20)) it.drive(ref, WORK_MS, inBursts(it, MINUTE, 4 * MINUTE));
      await it.addWorker();
      expect(await it.movesIn(5 * MINUTE)).toBeGreaterThan(0);
      expect(await it.movesIn(12 * MINUTE)).toBe(0);
    }));

  test('under skewed load, no actor moves twice, and the hot one is not passed around', () =>
    LoadedCluster.run({ workers: 1 }, async (it) => {
      // By itself the first would keep a pool busy, and the nth takes about 1/(2n) of one.
      for (const [n, ref] of (await it.createActors(16)).entries())
        it.drive(ref, WORK_MS, () => (n === 0 ? 0 : it.world.random.between(0, 4 * (n + 1) * WORK_MS)));
      await it.world.sleep(MINUTE);
      await Promise.all([it.addWorker(), it.addWorker()]);
      expect(await it.movesIn(2 * MINUTE)).toBeGreaterThan(0);
      expect(await it.movesIn(10 * MINUTE)).toBe(0);
      expect(new Set(it.moves.map(({ actor }) => actor)).size).toBe(it.moves.length);
    }));

  test('idle actors are even again after each worker has been replaced in turn', () =>
    LoadedCluster.run({ workers: 3 }, async (it) => {
      await it.createActors(90);
      for (let turn = 0; turn < 3; turn++) {
        await it.workers.shift()!.drain();
        await it.addWorker();
      }
      await it.world.sleep(2 * MINUTE);
      expect(Math.min(...(await actorsByPool(it)))).toBeGreaterThanOrEqual(26);
      expect(await it.movesIn(7 * MINUTE)).toBe(0);
    }));
});

describe('replicas', () => {
  test('a new pool helps within five seconds', () =>
    LoadedCluster.run({ workers: 1 }, async (it) => {
      const set = await createSet(it);
      for (let caller = 0; caller < 40; caller++) it.drive(set, 20);
      const before = await it.rate(10_000);
      await it.addWorker();
      await it.world.sleep(3000);
      expect((await it.rate(2000)) / before).toBeGreaterThanOrEqual(1.6);
    }));

  test('a replica that is ten times slower holds the others back by less than 15%', () =>
    LoadedCluster.run({ workers: 4 }, async (it) => {
      it.slowness.set('w0', 10);
      const set = await createSet(it);
      for (let caller = 0; caller < 40; caller++) it.drive(set, 20);
      await it.world.sleep(5000);
      expect(await it.rate(10_000)).toBeGreaterThanOrEqual(0.85 * (3 * 50 + 5));
    }));
});

describe('autoscaling', () => {
  const policy = { group: 'default', min: 1, max: 6, cooldownSeconds: 120, labels: ['cpu'] };
  const turns = (sizes: number[]) =>
    sizes.filter((size, at) => (size - sizes[at - 1]!) * (sizes[at + 1]! - size) < 0).length;

  test.each(['actors', 'replicas'])('steady load on %s takes the group up once, and down once when it ends', (kind) =>
    LoadedCluster.run({ workers: 1, policy }, async (it) => {
      const refs = kind === 'actors' ? await it.createActors(20) : Array(20).fill(await createSet(it));
      const endsAt = 8 * MINUTE;
      // Two pools' worth of work in all.
      const restMs = () => (it.world.now < endsAt ? it.world.random.between(0, 18 * WORK_MS) : undefined);
      for (const ref of refs) it.drive(ref, WORK_MS, restMs);
      await it.world.sleep(endsAt);
      expect([3, 4]).toContain(it.workers.length);
      await it.world.sleep(4 * MINUTE);
      expect({ sizes: it.sizes, turns: turns(it.sizes), last: it.sizes.at(-1) }).toMatchObject({ turns: 1, last: 1 });
    }),
  );

  test('bursts within the cooldown do not make the group flap', () =>
    LoadedCluster.run({ workers: 1, policy }, async (it) => {
      const set = await createSet(it);
      for (let caller = 0; caller < 3; caller++) it.drive(set, WORK_MS, inBursts(it, 30_000, 90_000));
      await it.world.sleep(12 * MINUTE);
      expect(it.sizes.length).toBeGreaterThan(1);
      expect(it.sizes).toEqual(it.sizes.toSorted());
    }));

  test('a queue behind one actor brings no worker', () =>
    LoadedCluster.run({ workers: 1, policy }, async (it) => {
      const [hot] = await it.createActors(1);
      for (let caller = 0; caller < 20; caller++) it.drive(hot!, WORK_MS);
      await it.world.sleep(3 * MINUTE);
      expect(it.sizes).toEqual([1]);
    }));

  test('an idle group goes away, and a call brings it back with its state', () =>
    LoadedCluster.run({ workers: 1, policy: { ...policy, min: 0 } }, async (it) => {
      const [ref] = await it.createActors(1);
      await it.use(() => ref!.crunch(1));
      await it.world.sleep(4 * MINUTE);
      expect(it.sizes).toEqual([1, 0]);
      expect(await it.use(() => ref!.crunch(1))).toBe(2);
      expect(it.sizes).toEqual([1, 0, 1]);
    }));
});
