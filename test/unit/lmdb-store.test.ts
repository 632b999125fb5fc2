// What the LMDB store does with its folder.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from 'lmdb';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { openLmdbStore } from '../../runtime/store/lmdb-store.ts';
import { ABSENT } from '../../runtime/store/store.ts';

let folder: string;
beforeEach(async () => void (folder = await mkdtemp(join(tmpdir(), 'actorcluster.lmdb-'))));
afterEach(() => rm(folder, { recursive: true }));

const contents = async () => Promise.all((await readdir(folder)).map((name) => readFile(join(folder, name), 'latin1')));

/** Runs `body` in another process, where `store` is open on the folder. The shell's `limit` applies to it. */
function elsewhere(body: string, limit = 'true') {
  const source = new URL('../../runtime/store/lmdb-store.ts', import.meta.url);
  const script = `const store = await (await import('${source}')).openLmdbStore(${JSON.stringify(folder)}); ${body}`;
  const command = [process.execPath, '--import=tsx', '--input-type=module', '--eval', script];
  const child = spawn('sh', ['-c', `${limit}; exec "$@"`, 'sh', ...command], { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, exited: once(child, 'exit'), said: once(child.stdout, 'data').then(([line]) => JSON.parse(line)) };
}

test('a folder has one holder, and what a killed holder had written is there for the next', async () => {
  const holder = elsewhere(
    `console.log(await store.put('states', 'a', Buffer.from('kept'), 0)); process.stdin.resume()`,
  );
  const revision = await holder.said;
  const before = await contents();
  await expect(openLmdbStore(folder)).rejects.toThrow(`The dataDir "${folder}" is in use`);
  expect(await contents()).toEqual(before);

  holder.child.kill('SIGKILL');
  await holder.exited;
  const store = await openLmdbStore(folder);
  await expect(openLmdbStore(`${folder}/.`)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  expect(await store.get('states', 'a')).toEqual({ revision, value: Buffer.from('kept') });
  await store.delete('states', 'a');
  await store.close();

  const reopened = await openLmdbStore(folder);
  expect(await reopened.put('states', 'a', Buffer.from('again'), ABSENT)).toBeGreaterThan(revision);
  await reopened.close();
});

test('a write that does not fit is refused with the cause, and its neighbours are stored', async () => {
  const { said, exited } = elsewhere(
    `const put = (key, size) => store.put('states', key, Buffer.alloc(size), 0).then(() => 'stored', String);
     const outcomes = await Promise.all([put('a', 10), put('large', 20e6), put('b', 10)]);
     console.log(JSON.stringify([...outcomes, await put('c', 10), await store.keys('states')]));
     await store.close();`,
    'ulimit -f 8000',
  );
  const refusal = expect.stringMatching(/^StoreRefused: .*(full|too large)/);
  expect(await said).toEqual(['stored', refusal, 'stored', 'stored', ['a', 'b', 'c']]);
  expect(await exited).toEqual([0, null]);
});

test('a file in the place of the folder or of the database is refused and left alone', async () => {
  const file = join(folder, 'actors.mdb');
  await writeFile(file, 'my notes');
  for (const path of [file, join(file, 'below')])
    await expect(openLmdbStore(path)).rejects.toThrow('a file is in its place');
  await expect(openLmdbStore(folder)).rejects.toThrow('damaged, or not a store');
  expect(await readFile(file, 'utf8')).toBe('my notes');
});

test('a newer format is refused by its version and left alone', async () => {
  const path = join(folder, 'actors.mdb');
  const database = open({ path, encoding: 'binary', keyEncoding: 'binary' });
  await database.put(Buffer.from('format'), Buffer.from(Float64Array.of(2).buffer));
  await database.close();
  const before = await readFile(path);
  await expect(openLmdbStore(folder)).rejects.toThrow('storage format version 2');
  expect(before.equals(await readFile(path))).toBe(true);
});
