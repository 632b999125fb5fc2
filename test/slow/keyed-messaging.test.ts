// Keyed actors, posts, reminders and subscriptions on real processes, with shipped code.
import { startLocal, type Cluster } from 'actorcluster';
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { Account } from '../support/ledger-actors.ts';

const actors = new URL('../support/ledger-actors.ts', import.meta.url);
const KEYS = Array.from({ length: 12 }, (_, n) => `user/${n}`);
const readAll = (cluster: Cluster) => Promise.all(KEYS.map((key) => cluster.actor(Account, key).read()));
const asleep = (cluster: Cluster, key: string) =>
  until(`${key} sleeps`, async () => (await cluster.describeActor(cluster.actor(Account, key))).status === 'sleeping');

test('transfers make and lose no money, and each reminder fires once, through a kill, a drain and a new leader', async ({
  rig,
}) => {
  const t = await rig.start({ supervisors: 2, workers: [{ pools: 2 }, {}] });
  const cluster = await rig.connect(t, { actors });
  const account = (n: number) => cluster.actor(Account, KEYS[n % KEYS.length]!);
  const expected = KEYS.map(() => 100);
  const transfers = (round: number) =>
    Promise.all(
      Array.from({ length: 120 }, async (_, n) => {
        const [from, to] = [n % KEYS.length, (n * 7 + round) % KEYS.length];
        await account(from).transfer(KEYS[to]!, n);
        expected[from]! -= n;
        expected[to]! += n;
      }),
    );

  await Promise.all(KEYS.map((_, n) => account(n).orderStatement(n * 400)));
  await Promise.all([transfers(1), cluster.killActor(account(0))]);
  await Promise.all([transfers(2), t.workers[0]!.terminate()]);
  await Promise.all([transfers(3), t.supervisors.find((each) => each.logs().includes('"Leading"'))!.terminate()]);

  const settled = expected.map((balance) => ({ balance, statements: 1, bytes: 0 }));
  await expect.poll(() => readAll(cluster), { timeout: 90_000, interval: 1000 }).toEqual(settled);
  for (const key of KEYS) await asleep(cluster, key);
  expect(await readAll(cluster)).toEqual(settled);
  expect(await cluster.actor(Account, 'archive').read()).toMatchObject({ balance: 100 + KEYS.length });
});

test('a subscription goes on through sleep and a drain, and ends with an error at a kill', async ({ rig }) => {
  const t = await rig.start();
  const cluster = await rig.connect(t, { actors });
  const ann = cluster.actor(Account, 'ann');
  const events = await cluster.subscribe(ann);
  await ann.deposit(1);
  await asleep(cluster, 'ann');
  await t.addWorker();
  await Promise.all([ann.deposit(1), t.workers[0]!.terminate(), ann.deposit(1)]);
  for (const balance of [101, 102, 103]) expect((await events.next()).value).toEqual({ balance });

  const created = await cluster.createActor(Account, { durable: true });
  const doomed = await cluster.subscribe(created);
  await cluster.killActor(created);
  await expect(doomed.next()).rejects.toMatchObject({ code: 'ACTOR_DIED' });

  await ann.forward('bob', 20 * 2 ** 20);
  await until(
    'a large post has arrived',
    async () => (await cluster.actor(Account, 'bob').read()).bytes === 20 * 2 ** 20,
  );
});

test("a sleeper's reminder fires after its dataDir is opened again, with no call", async ({ rig }) => {
  const options = { actors, pools: 1, dataDir: rig.file('data'), logLevel: 'error' } as const;
  const first = await startLocal(options);
  await first.actor(Account, 'ann').orderStatement(3000);
  await first.close();

  const cluster = await startLocal(options);
  rig.own({ stop: () => cluster.close() });
  await until('the statement is sent', async () => (await cluster.actor(Account, 'archive').read()).balance === 101);
  expect(await cluster.actor(Account, 'ann').read()).toMatchObject({ statements: 1 });
});
