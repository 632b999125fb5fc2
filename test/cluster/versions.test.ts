import { expect } from 'vitest';
import { THIS_VERSION } from '../../runtime/wire/protocol.ts';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

test('status and the HTTP API show the version of each supervisor and worker', async ({ rig }) => {
  const t = await rig.start({ supervisors: 2 });
  const { release, oldest, newest } = THIS_VERSION;
  const version = { version: release, protocol: { oldest, newest } };
  const web = await t.supervisors[1]!.webUrl();
  const get = async (path: string) =>
    (await fetch(new URL(path, web), { headers: { Authorization: `Bearer ${t.token}` } })).json();

  expect(await get('/api/workers')).toMatchObject([{ name: 'w1', ...version }]);
  const supervisors = await until('both have answered', async () => {
    const listed = await get('/api/supervisors');
    return listed.length >= 2 && listed;
  });
  expect(supervisors).toMatchObject([
    { status: 'leading', ...version },
    { status: 'standby', ...version },
  ]);
  const rows = (await t.cli('status')).stdout.trim().split('\n\n').at(-1)!.split('\n');
  const cells = [release, `${oldest}-${newest}`];
  expect(rows.map((row) => row.split(/ {2,}/))).toEqual([
    ['PROCESS', 'ROLE', 'VERSION', 'PROTOCOL'],
    [supervisors[0].name, 'leading supervisor', ...cells],
    [supervisors[1].name, 'standby supervisor', ...cells],
    ['w1', 'worker', ...cells],
  ]);
});
