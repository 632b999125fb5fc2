import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import { until } from '../support/cluster.ts';
import { isAlive, test } from '../support/cluster-fixture.ts';

const isPool = (pid: number) =>
  isAlive(pid) && /pool\.js/.test(execFileSync('ps', ['-o', 'args=', '-p', `${pid}`], { encoding: 'utf8' }));

test('a spare process takes the place of a crashed pool, but of none with variables, and ends with its worker', async ({
  rig,
}) => {
  const servers = await rig.start();
  const worker = servers.workers[0]!;
  const cluster = await rig.connect(servers);
  const pids = async () => (await cluster.pools()).map(({ pid }) => pid);
  const nextSpare = () =>
    until('a spare has started', async () => {
      const serving = await pids();
      return worker.children().find((pid) => !serving.includes(pid) && isPool(pid));
    });

  const spare = await nextSpare();
  const [first] = await pids();
  const added = await cluster.addPool({ env: { MODEL: 'large' } });
  expect(added.pid).not.toBe(spare);

  process.kill(first!, 'SIGKILL');
  await expect.poll(pids, { timeout: 30_000 }).toEqual([spare, added.pid]);

  const last = await nextSpare();
  worker.signal('SIGTERM');
  expect(await worker.exited).toMatchObject({ code: 0 });
  await until('the spare has ended', () => !isAlive(last));
});
