import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { actorId, connect, startLocal } from 'actorcluster';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openLmdbStore } from '../../runtime/store/lmdb-store.ts';
import { startCluster, until } from '../support/cluster.ts';
import { startNats } from '../support/nats.ts';
import { ACTORS, large, LONG_LABEL, ODD_ID, rich } from './stored/contents.ts';
import { exportStream, importStream } from './stored/stream-copy.ts';

const STORED = new URL('./stored/', import.meta.url);
const formats = (await readdir(STORED)).filter((name) => name.startsWith('format-'));
const fixture = async (format, file) => gunzipSync(await readFile(new URL(`${format}/${file}.gz`, STORED)));

async function dataDirOf(format) {
  const dataDir = await mkdtemp(join(tmpdir(), 'stored-'));
  onTestFinished(() => rm(dataDir, { recursive: true }));
  await writeFile(join(dataDir, 'actors.mdb'), await fixture(format, 'actors.mdb'));
  return dataDir;
}

async function natsWith(stream) {
  const nats = await startNats();
  onTestFinished(() => nats.stop());
  await importStream(nats.url, stream);
  return nats;
}

async function expectDurableActors(cluster) {
  const first = await (await cluster.actorRef(ODD_ID)).read();
  expect(first).toMatchObject({
    value: rich(),
    label: LONG_LABEL,
    notes: ['sent while leaving', 'sent while leaving'],
  });
  expect(first.value.self).toBe(first.value);
  expect(await cluster.describeActor(ODD_ID)).toMatchObject({ type: 'Keeper', durable: true });
  const { value } = await (await cluster.actorRef('large')).read();
  expect(Buffer.compare(value.bytes, large())).toBe(0);
  expect(actorId(value.friend)).toBe(ODD_ID);
  const rival = cluster.createActor('Keeper', { placement: { exclusive: 'mark' } });
  await expect(rival).rejects.toMatchObject({ code: 'NO_POOL' });
}

/** Nothing calls the sender before its reminder has fired, so only the stored index can wake it. */
async function expectKeyedActors(cluster) {
  const notes = async () => (await cluster.actor('Ledgered', ODD_ID).read()).notes;
  await until('the reminder has fired', async () => (await notes()).length >= 2);
  expect(await notes()).toEqual(['posted', 'reminded']);
  expect(await cluster.actor('Ledgered', 'sender').read()).toEqual({ notes: [], reminders: ['far'] });
}

describe.each(formats)('what was stored in %s', (format) => {
  test('opens whole from a dataDir', async () => {
    await using cluster = await startLocal({ actors: ACTORS, pools: 1, dataDir: await dataDirOf(format) });
    await expectDurableActors(cluster);
    expect(await cluster.hasActor('plain')).toBe(false);
    if (format !== 'format-1') await expectKeyedActors(cluster);
  });

  test('opens whole from JetStream, with its shipped code and its parked actors', async () => {
    const nats = await natsWith(JSON.parse(String(await fixture(format, 'stream.json'))));
    await using servers = await startCluster({ endpoint: nats.url });
    await using cluster = await connect(servers.connectOptions);
    await expectDurableActors(cluster);
    const plain = await (await cluster.actorRef('plain')).read();
    expect(plain).toEqual({ value: 'parked', notes: ['sent while leaving'], label: 'plain', reason: 'moved' });
    if (format === 'format-1') return;
    await expectKeyedActors(cluster);
    expect(await (await cluster.actorRef('set')).read()).toMatchObject({ label: 'replica' });
  });
});

describe('data of a newer format is refused by name, and left untouched', () => {
  test('in a dataDir', async () => {
    const dataDir = await dataDirOf('format-1');
    const store = await openLmdbStore(dataDir);
    await store.put('meta', 'format', Buffer.from('999'), (await store.get('meta', 'format')).revision);
    await store.close();
    const before = await readFile(join(dataDir, 'actors.mdb'));
    await expect(startLocal({ actors: ACTORS, pools: 1, dataDir })).rejects.toThrow(/dataDir .* format version 999/);
    expect(Buffer.compare(before, await readFile(join(dataDir, 'actors.mdb')))).toBe(0);
  });

  test('in JetStream', async () => {
    const stream = JSON.parse(String(await fixture('format-1', 'stream.json')));
    const format = stream.messages.find(([subject]) => subject.endsWith(Buffer.from('format').toString('base64url')));
    format[1] = Buffer.concat([Buffer.from(format[1], 'base64'), Buffer.from('99')]).toString('base64');
    const nats = await natsWith(stream);
    await using servers = await startCluster({ endpoint: nats.url, supervisors: [{ wait: false }], workers: 0 });
    await servers.supervisors[0].exited;
    expect(servers.logs()).toMatch(/JetStream data .* format version 199/);
    expect(await exportStream(nats.url)).toEqual(stream);
  });
});
