import { expect } from 'vitest';
import { THIS_VERSION } from '../../runtime/wire/protocol.ts';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { installProject, PRESENT, RELEASE, type Build } from './builds.ts';
import { startLoad } from './load.ts';

const releaseOf = (build: Build) => (build === RELEASE ? '0.1.0' : THIS_VERSION.release);

/** Two supervisors and two workers of the release, under load from a client of each build. */
async function loadedRelease(rig: Rig) {
  const projects = new Map([
    [RELEASE, await installProject(rig.file('old'), RELEASE)],
    [PRESENT, await installProject(rig.file('new'), PRESENT)],
  ]);
  const workerOf = (build: Build) => ({
    cli: build.cli,
    actors: projects.get(build)!('actors.js'),
    args: [`--revision=${releaseOf(build)}`],
  });
  const t = await rig.start({
    supervisors: [{ cli: RELEASE.cli }, { cli: RELEASE.cli }],
    workers: [workerOf(RELEASE), workerOf(RELEASE)],
  });
  const loads = [
    rig.own(startLoad(projects.get(RELEASE)!('load.js'), ['old', 'new'], t.env)),
    rig.own(startLoad(projects.get(PRESENT)!('load.js'), ['new', 'old'], t.env)),
  ];
  const progress = () => Promise.all(loads.map((load) => load.progress()));
  await progress();

  return {
    /** Replaces the processes of a role one by one, the new one first, as the operator does. */
    async roll(role: 'supervisors' | 'workers', build: Build) {
      for (const former of t[role].filter((each) => each.running())) {
        await (role === 'workers' ? t.addWorker(workerOf(build)) : t.addSupervisor({ cli: build.cli }));
        expect(await former.terminate()).toMatchObject({ code: 0 });
        await progress();
      }
    },
    async expectStatus(builds: { supervisors: Build; workers: Build }) {
      const status = await until('status shows two supervisors', async () => {
        const shown = JSON.parse((await t.cli('status', '--json')).stdout);
        return shown.supervisors.length === 2 && shown;
      });
      const [supervisor, worker] = [builds.supervisors, builds.workers].map((build) => ({ version: releaseOf(build) }));
      expect(status).toMatchObject({
        supervisors: [
          { ...supervisor, status: 'leading' },
          { ...supervisor, status: 'standby' },
        ],
        workers: [worker, worker],
      });
    },
    finish: () => Promise.all(loads.map((load) => load.finish())),
  };
}

test('supervisors and then workers roll from the release, with no failed call and no lost state', async ({ rig }) => {
  const cluster = await loadedRelease(rig);
  await cluster.expectStatus({ supervisors: RELEASE, workers: RELEASE });
  await cluster.roll('supervisors', PRESENT);
  await cluster.expectStatus({ supervisors: PRESENT, workers: RELEASE });
  await cluster.roll('workers', PRESENT);
  await cluster.expectStatus({ supervisors: PRESENT, workers: PRESENT });
  await cluster.finish();
});

test('workers and then supervisors roll from the release and back to it, just as safely', async ({ rig }) => {
  const cluster = await loadedRelease(rig);
  await cluster.roll('workers', PRESENT);
  await cluster.expectStatus({ supervisors: RELEASE, workers: PRESENT });
  await cluster.roll('supervisors', PRESENT);
  await cluster.roll('workers', RELEASE);
  await cluster.roll('supervisors', RELEASE);
  await cluster.finish();
});
