import { expect } from 'vitest';
import { until } from '../support/cluster.ts';
import { test } from '../support/cluster-fixture.ts';
import { RELEASE } from './builds.ts';

const OLD = { cli: RELEASE.cli };

test('a value is shared only once no process of the release is left', async ({ rig }) => {
  const t = await rig.start({ supervisors: [OLD], workers: [{ ...OLD, name: 'late' }, { name: 'new' }] });
  const cluster = await rig.connect(t);
  await expect(cluster.share(1)).rejects.toThrow(/needs protocol version 2.*leading supervisor/);
  expect(await t.cli('status')).toMatchObject({ code: 0 });

  const leader = await t.addSupervisor();
  await t.supervisors[0]!.terminate();
  await until('the new supervisor leads', () => leader.logs().includes('Leading'));
  await expect(cluster.share(1)).rejects.toThrow(/lack it: worker "late"/);

  await t.workers[0]!.terminate();
  expect(await (await cluster.share(1)).get()).toBe(1);
});
