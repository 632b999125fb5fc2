import { join } from 'node:path';
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { fakeAddon, writeProject, type ProjectFiles } from '../support/project.ts';
import { RELEASE } from './builds.ts';

const OLD = { cli: RELEASE.cli };

/** Its package would be shipped as files, and works from a bundle too. */
const FILES = {
  'node_modules/place/package.json': '{}',
  'node_modules/place/index.js': 'exports.folder = __dirname;',
  'actors.js': `import { Actor } from 'actorcluster';
    import { folder } from 'place';
    export class Probe extends Actor { isUnpacked() { return folder.includes('actorcluster-code-'); } }`,
};

test('a cluster with a worker of the release gets a plain bundle, or the client says why not', async ({ rig }) => {
  const t = await rig.start({ workers: [OLD] });
  const connect = (more: ProjectFiles = {}, include?: string[]) =>
    rig.connect(t, { actors: join(writeProject(rig.file('.'), { ...FILES, ...more }), 'actors.js'), include });
  const isUnpacked = async () => (await (await connect()).createActor('Probe')).isUnpacked();
  expect(await isUnpacked()).toBe(false);
  await expect(connect({}, ['package.json'])).rejects.toThrow(/needs protocol version 2.*The option include/);
  await expect(connect({ 'node_modules/place/a.node': fakeAddon(62) })).rejects.toThrow(
    /needs protocol version 2.*"place" has a native addon.*external/s,
  );

  await t.addWorker();
  await t.workers[0]!.terminate();
  await until('files are shipped', isUnpacked);
});
