import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { startLocal, type Cluster } from 'actorcluster';
import { describe, expect } from 'vitest';
import { test, type Rig } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { fakeAddon, packageWithData, writeProject, type ProjectFiles } from '../support/project.ts';

const ACTORS = `import { readFileSync } from 'node:fs';
import { Actor } from 'actorcluster';
import { data } from 'reader';
export class Reader extends Actor {
  read() { return [data.slice(0, 8), readFileSync(new URL('./note.txt', import.meta.url), 'utf8')]; }
  memory() { return process.memoryUsage().heapUsed + process.memoryUsage().external; }
}`;

function actorsWith(rig: Rig, data: string | Uint8Array, more: ProjectFiles = {}): string {
  const files = { ...packageWithData('reader', data), 'note.txt': 'note', 'actors.ts': ACTORS, ...more };
  return join(writeProject(rig.file('.'), files), 'actors.ts');
}

const start = (rig: Rig) => rig.start({ worker: { actors: undefined, env: { TMPDIR: rig.file('.') } } });
const read = async (cluster: Cluster, id: string) => (await cluster.actorRef(id)).read();

describe('code with files', () => {
  test('runs beside another version of its package, and needs no client after a move, a crash or a new leader', async ({
    rig,
  }) => {
    const t = await start(rig);
    for (const id of ['one', 'two']) {
      const actors = actorsWith(rig, id);
      const client = await rig.connect(t, { actors });
      await client.createActor('Reader', { id });
      await client.close();
      rmSync(join(actors, '..'), { recursive: true });
    }
    const cluster = await rig.connect(t);
    const both = () => Promise.all([read(cluster, 'one'), read(cluster, 'two')]);
    const expected = [
      ['one', 'note'],
      ['two', 'note'],
    ];
    expect(await both()).toEqual(expected);
    await Promise.all([t.supervisors[0]!.terminate(), t.addSupervisor()]);
    await t.addWorker({ env: { TMPDIR: join(rig.file('second/x'), '..') } });
    await t.workers[0]!.terminate();
    expect(await both()).toEqual(expected);
    await cluster.killActor('one');
    expect(await both()).toEqual(expected);
  });

  test('is sent once: a second client sends nothing, and a changed file is sent alone', async ({ rig }) => {
    const t = await start(rig);
    const data = randomBytes(4 * 2 ** 20);
    const sentBy = async (more: ProjectFiles) => {
      const before = (await t.nats.monitor('/varz')).in_bytes;
      await (await rig.connect(t, { actors: actorsWith(rig, data, more) })).createActor('Reader');
      return (await t.nats.monitor('/varz')).in_bytes - before;
    };
    expect(await sentBy({})).toBeGreaterThan(data.length);
    const stored = async () => (await t.nats.monitor('/jsz')).bytes;
    const before = await stored();
    expect(await sentBy({})).toBeLessThan(200_000);
    expect(await sentBy({ 'note.txt': 'changed' })).toBeLessThan(200_000);
    expect((await stored()) - before).toBeLessThan(100_000);
  });

  test('leaves the memory of its pool with its last actor', async ({ rig }) => {
    const t = await start(rig);
    const gauge = await (await rig.connect(t, { actors: actorsWith(rig, 'small') })).createActor('Reader');
    const before = await gauge.memory();
    const cluster = await rig.connect(t, { actors: actorsWith(rig, Buffer.alloc(40 * 2 ** 20, 'x')) });
    for (const id of ['first', 'again']) {
      await cluster.createActor('Reader', { id });
      expect(await read(cluster, id)).toEqual(['xxxxxxxx', 'note']);
      expect(await gauge.memory()).toBeGreaterThan(before + 35 * 2 ** 20);
      await cluster.destroyActor(id);
      await until('the package is unloaded', async () => (await gauge.memory()) < before + 15 * 2 ** 20);
    }
  });

  test('loads a package after the code that is imported before it', async ({ rig }) => {
    const files = {
      'settings.ts': `process.env.READER_MODE = 'early';`,
      'node_modules/reader/index.js': `exports.data = __dirname && process.env.READER_MODE;`,
      'actors.ts': `import './settings.ts';\n${ACTORS}`,
    };
    const cluster = await rig.connect(await start(rig), { actors: actorsWith(rig, '', files) });
    expect(await (await cluster.createActor('Reader')).read()).toEqual(['early', 'note']);
  });

  test('is in a backup, and runs after a restore into a cluster or a folder', async ({ rig }) => {
    const [t, copy] = await Promise.all([start(rig), start(rig)]);
    const cluster = await rig.connect(t, { actors: actorsWith(rig, 'saved') });
    await cluster.createActor('Reader', { id: 'kept', durable: true });
    const [file, dataDir] = [rig.file('backup'), rig.file('data')];
    expect(await t.cli('backup', file)).toMatchObject({ code: 0 });
    expect(await copy.cli('restore', file)).toMatchObject({ code: 0 });
    expect(await read(await rig.connect(copy), 'kept')).toEqual(['saved', 'note']);
    expect(await copy.cli('restore', file, `--data-dir=${dataDir}`)).toMatchObject({ code: 0 });
    await using local = await startLocal({ actors: rig.file('empty.js', ''), dataDir, pools: 1 });
    expect(await read(local, 'kept')).toEqual(['saved', 'note']);
  });

  test('is refused by connect if its addon fits no worker', async ({ rig }) => {
    const t = await start(rig);
    const actors = actorsWith(rig, '', { 'node_modules/reader/addon.node': fakeAddon(22) });
    await expect(rig.connect(t, { actors })).rejects.toThrow(
      /"reader" has native code for linux-s390x, and worker "w1" is/,
    );
  });
});
