import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { RELEASE } from './builds.ts';

const OLD = { cli: RELEASE.cli };

test('a backup of a released cluster is restored only once no process of the release is left', async ({ rig }) => {
  const file = rig.file('backup');
  const source = await rig.start({ supervisors: [OLD], workers: [OLD] });
  await (await rig.connect(source)).createActor('Counter', { id: 'a', args: [5], durable: true });
  expect(await source.cli('backup', file)).toMatchObject({ code: 0 });

  const { endpoint, token } = source;
  const t = await rig.start({ endpoint, token, cluster: 'target', supervisors: [OLD] });
  const cluster = await rig.connect(t);
  const storedSubjects = async () => {
    const { account_details: accounts } = await source.nats.monitor('/jsz?streams=true');
    return accounts[0].stream_detail.find(({ name }) => name === 'actorcluster-target').state.num_subjects;
  };
  async function expectRefusal(lacking: RegExp) {
    const before = await storedSubjects();
    const { code, stderr } = await t.cli('restore', file);
    expect(stderr).toMatch(/needs protocol version 2 on every supervisor and worker/);
    expect(stderr).toMatch(lacking);
    expect(code).not.toBe(0);
    expect(await cluster.hasActor('a')).toBe(false);
    expect(await storedSubjects()).toBeLessThanOrEqual(before);
  }
  await expectRefusal(/leading supervisor.*0\.1\.0/);

  // The first question to the new leader may come before this worker's first heartbeat.
  const worker = await t.addWorker({ ...OLD, name: 'late' });
  const leader = await t.addSupervisor();
  await t.supervisors[0]!.terminate();
  await until('the new supervisor leads', () => leader.logs().includes('Leading'));
  await expectRefusal(/lack it: worker "late" \(release 0\.1\.0, protocol 1\)\./);
  await worker.terminate();

  const standby = await t.addSupervisor(OLD);
  await expectRefusal(/lack it: standby supervisor "\w+" \(release 0\.1\.0, protocol 1\)\./);
  await standby.terminate();

  await t.addSupervisor();
  expect(await t.cli('restore', file)).toMatchObject({ code: 0 });
  expect(await (await cluster.actorRef('a')).add(1)).toBe(6);
});
