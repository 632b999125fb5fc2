import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect, startLocal } from 'actorcluster';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { runCli, startCluster, until } from '../support/cluster.ts';
import { startNats } from '../support/nats.ts';

const actors = fileURLToPath(new URL('../support/backup-actors.ts', import.meta.url));
const LABEL = 'long arguments '.repeat(200);
const folder = await mkdtemp(join(tmpdir(), 'backup-'));
const nats = await startNats();
afterAll(() => Promise.all([nats.stop(), rm(folder, { recursive: true })]));

async function clusterNamed(cluster, connectWith = {}) {
  const running = await startCluster({ endpoint: nats.url, cluster });
  const client = await connect({ ...running.connectOptions, ...connectWith });
  onTestFinished(() => client.close().finally(() => running.stop()));
  return { ...running, client };
}

const read = async (client, id) => (await client.actorRef(id)).read();

/** Keeps each actor writing, and gives the last reply of each. */
function writeWithoutPause(refs) {
  const replies = refs.map(() => 0);
  let writing = true;
  const loops = refs.map(async (ref, index) => {
    while (writing) replies[index] = await ref.add();
  });
  return { replies, stop: () => ((writing = false), Promise.all(loops)) };
}

test('a backup of 20 actors that write without pause restores all, under another name and on a laptop', async () => {
  const source = await clusterNamed('source', { actors });
  const ids = Array.from({ length: 20 }, (_, n) => `tally ${n}/é`);
  const refs = await Promise.all(
    ids.map((id) => source.client.createActor('Tally', { id, durable: true, args: [LABEL] })),
  );
  await source.client.createActor('Tally', { id: 'plain' });
  await refs[0].grow(8_000_000);
  const load = writeWithoutPause(refs);
  await until('all have written', () => load.replies.every((count) => count > 1));
  const before = [...load.replies];
  const file = join(folder, 'busy.backup');
  const saved = await source.cli('backup', file);
  await load.stop();
  expect(saved).toMatchObject({ code: 0, stdout: expect.stringContaining('Saved 20 durable actors') });
  expect(saved.stderr).toContain('Saving: 20 of 20 actors');

  const expectAll = async (client) => {
    for (const [index, id] of ids.entries()) {
      const found = await read(client, id);
      expect(found).toMatchObject({
        copy: found.count,
        label: LABEL,
        reason: 'restarted',
        bytes: index ? 0 : 8_000_000,
      });
      expect(found.count).toBeGreaterThanOrEqual(before[index]);
      expect(found.count).toBeLessThanOrEqual(load.replies[index]);
    }
    expect(await client.hasActor('plain')).toBe(false);
  };
  const copy = await clusterNamed('copy');
  expect(await copy.cli('restore', file)).toMatchObject({ code: 0 });
  await expectAll(copy.client);
  expect(await copy.cli('restore', file)).toMatchObject({ code: 1, stderr: expect.stringContaining('not empty') });

  const dataDir = join(folder, 'from-cluster');
  expect(await copy.cli('restore', file, '--data-dir', dataDir)).toMatchObject({ code: 0 });
  await using local = await startLocal({ actors, dataDir, pools: 1 });
  await expectAll(local);
});

test('a laptop goes to a cluster, and no actor starts before all are there', async () => {
  const [dataDir, file] = [join(folder, 'laptop'), join(folder, 'laptop.backup')];
  const local = await startLocal({ actors, dataDir, pools: 1 });
  await local.createActor('Parent', { id: 'a-parent', durable: true });
  await Promise.all(Array.from({ length: 200 }, (_, n) => local.createActor('Tally', { id: `m${n}`, durable: true })));
  await (await local.actorRef('z-child')).add();
  expect(await runCli(['backup', file, '--data-dir', dataDir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('in use'),
  });
  await local.close();
  expect(JSON.parse((await runCli(['backup', file, '--data-dir', dataDir, '--json'])).stdout)).toMatchObject({
    actors: 202,
  });
  expect(await runCli(['restore', file, '--data-dir', dataDir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not empty'),
  });

  const target = await clusterNamed('target');
  const cut = join(folder, 'cut.backup');
  await writeFile(cut, (await readFile(file)).subarray(0, -100));
  expect(await target.cli('restore', cut)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cut or damaged'),
  });
  expect(await target.cli('restore', cut, '--data-dir', join(folder, 'never'))).toMatchObject({ code: 1 });
  expect(existsSync(join(folder, 'never'))).toBe(false);

  expect(await target.cli('restore', file, '--ship-actors', actors)).toMatchObject({ code: 0 });
  expect(await (await target.client.actorRef('a-parent')).ping()).toBe('pong');
  expect(await read(target.client, 'z-child')).toMatchObject({ count: 1 });
});

test('a wrong folder or cluster name is reported, and no file is left', async () => {
  const file = join(folder, 'nothing.backup');
  expect(await runCli(['backup', file, '--data-dir', join(folder, 'typo')])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no dataDir'),
  });
  expect(await runCli(['backup', file, '--endpoint', nats.url, '--cluster', 'typo'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('"typo"'),
  });
  expect([existsSync(file), existsSync(join(folder, 'typo'))]).toEqual([false, false]);
});

test('keyed actors, with their code and their reminders, go from a laptop to a cluster and back', async () => {
  const keyed = new URL('../support/backup-keyed-actors.ts', import.meta.url);
  const [first, second, file] = ['first', 'second', 'keyed.backup'].map((name) => join(folder, name));
  const keys = Array.from({ length: 30 }, (_, index) => `user.${index}`);
  const balances = (cluster) => Promise.all(keys.map((key) => cluster.actor('Purse', key).add(0)));
  const local = await startLocal({ actors: keyed, dataDir: first, pools: 1 });
  await Promise.all(keys.map((key, index) => local.actor('Purse', key).add(index + 1)));
  await local.actor('Purse', 'giver').payEvery('taker', 500);
  await local.actor('Scratch', 'note').add(1);
  await local.close();

  const t = await clusterNamed('keyed');
  expect((await t.cli('backup', file, '--data-dir', first)).code).toBe(0);
  expect(await t.cli('restore', file, '--ship-actors', fileURLToPath(keyed))).toMatchObject({ code: 0 });
  expect((await t.cli('restore', file)).stderr).toMatch(/not empty: it has the actor "keyed:\/\/Purse\//);
  const cluster = t.client;
  expect(await balances(cluster)).toEqual(keys.map((_, index) => index + 1));
  expect(await cluster.actor('Purse', 'other').add(1)).toBe(1);
  // Nothing calls the giver, so only the restored index can wake it.
  const expectPayments = async (where) => {
    const before = await where.actor('Purse', 'taker').add(0);
    await until('it is paid again', async () => (await where.actor('Purse', 'taker').add(0)) > before);
  };
  await expectPayments(cluster);

  expect((await t.cli('backup', file)).code).toBe(0);
  expect((await t.cli('restore', file, '--data-dir', second)).code).toBe(0);
  await using again = await startLocal({ actors: keyed, dataDir: second, pools: 1 });
  expect(await balances(again)).toEqual(keys.map((_, index) => index + 1));
  expect(await again.actor('Scratch', 'note').add(0)).toBe(0);
  await expectPayments(again);
});
