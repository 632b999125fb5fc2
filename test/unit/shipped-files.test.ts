import { randomBytes } from 'node:crypto';
import {
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { misfitOf } from '../../runtime/code/files/addons.ts';
import { extract, PART_BYTES } from '../../runtime/code/files/archive.ts';
import { prepareShipment, type Shipment, type ShipOptions } from '../../runtime/code/files/shipment.ts';
import { unpack } from '../../runtime/code/files/unpack.ts';
import { uploadParts } from '../../runtime/code/files/upload.ts';
import { decodeBundle, type ShippedFiles } from '../../runtime/code/format.ts';
import { memoryStore } from '../../runtime/store/memory-store.ts';
import { Blobs } from '../../runtime/supervisor/directory/blobs.ts';
import { sweepsToKeep } from '../../runtime/supervisor/directory/code-parts.ts';
import type { DirectoryEntry } from '../../runtime/supervisor/directory/directory-entry.ts';
import { fakeAddon, packageWithData, writeFiles, writeProject, type ProjectFiles } from '../support/project.ts';

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'shipped #é-')));
vi.stubEnv('TMPDIR', scratch);
afterAll(() => rmSync(scratch, { recursive: true }));

const ship = (files: ProjectFiles, options: ShipOptions = {}) =>
  prepareShipment(join(writeProject(scratch, files), 'actors.ts'), options);

/** The shipped packages by name, and the project's files by path. */
const contents = ({ archives, root }: Shipment) =>
  archives
    .flatMap(
      ({ packageName, folder, index }) => packageName ?? index.map(([name]) => relative(root, join(folder, name))),
    )
    .sort();

async function partsOf({ archives }: Shipment): Promise<Map<string, Uint8Array>> {
  const stored = new Map<string, Uint8Array>();
  const keys = archives.flatMap(({ parts }) => parts);
  await uploadParts(
    archives,
    keys,
    async (key, bytes) => void stored.set(key, bytes),
    () => {},
  );
  return stored;
}

async function unpacker(shipment: Shipment) {
  const stored = await partsOf(shipment);
  const readBlob = vi.fn(async (key: string) => stored.get(key)!);
  const run = (changes: Partial<ShippedFiles> = {}, options = {}) => {
    const files = { ...decodeBundle(shipment.bytes).files!, ...changes };
    return unpack(shipment.bytes, files, { readBlob, resolveFrom: [], spillPaths: [], ...options });
  };
  return { stored, readBlob, run };
}

const plain = {
  'node_modules/plain/package.json': '{"name":"plain"}',
  'node_modules/plain/index.js': 'exports.a = 1;',
};
const PRIVATE_KEY = '-----BEGIN PRIVATE KEY-----\nbm90IGEga2V5\n-----END PRIVATE KEY-----';

describe('what is shipped as files', () => {
  test('is nothing, in the format of release 0.1, if a bundle will do', async () => {
    const comment = '// Neither __dirname nor require(name) is used.\nexports.a = 1;';
    const shipment = await ship({
      ...plain,
      'node_modules/plain/index.js': comment,
      'actors.ts': `export * from 'plain';`,
    });
    expect(shipment).toMatchObject({ archives: [], hash: expect.stringMatching(/^[\da-f]{64}$/) });
    expect(JSON.parse(Buffer.from(shipment.bytes).toString()).format).toBe(1);
  });

  test('is a package that reads a file, with its dependencies, of which the bundle then has no copy', async () => {
    const reader = packageWithData('reader', 'text', { dependencies: { plain: '*', left: '*' } });
    const files = { ...plain, ...reader, ...packageWithData('left', ''), ...packageWithData('unused', '') };
    const shipment = await ship(
      { ...files, 'actors.ts': `export * from 'plain'; export * from 'reader';` },
      { external: ['left'] },
    );
    expect(contents(shipment)).toEqual(['plain', 'reader']);
    expect(decodeBundle(shipment.bytes)).toMatchObject({
      code: expect.not.stringContaining('.a = 1'),
      files: { provided: ['left'] },
    });
  });

  test("is what the code reads, and a thread's script with its imports", async () => {
    const actors = `import { readFileSync } from 'node:fs';
      import { fileURLToPath } from 'node:url';
      import { join, dirname } from 'node:path';
      const here: string = dirname(fileURLToPath(import.meta.url));
      export const read = (name: string) => readFileSync(join(here, 'texts', name + '.md'));
      export const script = new URL('./thread.js', import.meta.url);`;
    const thread = { 'thread.js': `import './shared.js'; import 'plain';`, 'shared.js': '' };
    const shipment = await ship({
      ...plain,
      ...thread,
      'actors.ts': actors,
      'texts/a.md': '',
      'texts/b.png': '',
      'other.md': '',
    });
    expect(contents(shipment)).toEqual(['package.json', 'plain', 'shared.js', 'texts/a.md', 'thread.js']);
  });

  test.each(['', '/collective', '/testing', '/kubernetes'])(
    'is never actorcluster, imported as actorcluster%s',
    async (entry) => {
      const installed = packageWithData('actorcluster', '', {
        exports: { [`.${entry}`]: './index.js' },
        dependencies: { plain: '*' },
      });
      const shipment = await ship({ ...plain, ...installed, 'actors.ts': `export * from 'actorcluster${entry}';` });
      expect(contents(shipment)).toEqual([]);
      expect(decodeBundle(shipment.bytes).code).not.toContain('readFileSync');
    },
  );

  test('is what include names', async () => {
    const files = { ...plain, 'actors.ts': '', 'a.txt': '', 'b/c/d': '', 'e/f.csv': '', 'e/g.txt': '' };
    const shipment = await ship(files, { include: ['a.txt', 'b', 'e/*.csv', 'plain'] });
    expect(contents(shipment)).toEqual(['a.txt', 'b/c/d', 'e/f.csv', 'plain']);
    await expect(ship(files, { include: ['e/*.json'] })).rejects.toThrow(/"e\/\*\.json" in include matches nothing/);
  });

  test('is never a secret, unless include names that very file', async () => {
    const secrets = {
      '.env': 'A=1',
      'data/.env.local': '',
      'data/tls.key': '',
      'data/account.json': JSON.stringify([PRIVATE_KEY]),
    };
    const files = {
      ...{ ...secrets, 'data/.git/config': '', 'data/innocent': { link: '../.env' }, 'data/ca.pem': 'a certificate' },
      'actors.ts': `export const path = new URL('./.env', import.meta.url);`,
    };
    const shipment = await ship(files, { include: ['data', '**/*'] });
    expect(contents(shipment)).toEqual(['actors.ts', 'data/ca.pem', 'package.json']);
    expect(shipment.warnings).toEqual([
      expect.stringMatching(/are not sent: \.env, data\/\.env\.local, data\/account\.json/),
    ]);
    expect(contents(await ship(files, { include: ['data/tls.key'] }))).toEqual(['data/tls.key']);
  });

  test('is not a file outside the project, or one found from the working directory, and a warning says so', async () => {
    writeFiles(scratch, { 'neighbour.txt': '' });
    const actors = `import { readFileSync } from 'node:fs';
      readFileSync(new URL('../neighbour.txt', import.meta.url));
      readFileSync('./README.md');`;
    const { archives, warnings } = await ship({ 'actors.ts': actors });
    expect(archives).toEqual([]);
    expect(warnings).toEqual([
      expect.stringMatching(/^actors\.ts:3 reads "\.\/README\.md" from the working directory/),
      expect.stringMatching(/neighbour\.txt\. Name them in include/),
    ]);
  });

  test('has a hash that follows its content, and not its place', async () => {
    const files = { ...packageWithData('reader', 'one'), 'actors.ts': `export * from 'reader';` };
    const [first, second] = [await ship(files), await ship(files)];
    expect(second.hash).toBe(first.hash);
    // Hashes are remembered only for files that were not written just now.
    await vi.waitUntil(() => Date.now() - first.archives[0]!.changedAt > 200);
    const again = () => prepareShipment(join(first.root, 'actors.ts'), {});
    expect([(await again()).hash, (await again()).hash]).toEqual([first.hash, first.hash]);
    writeFileSync(join(first.root, 'node_modules/reader/data'), 'two');
    expect((await again()).hash).not.toBe(first.hash);
    await expect(partsOf(first)).rejects.toThrow(/reader have changed since connect read them/);
  });
});

describe('unpacking', () => {
  const reading = (data: string | Uint8Array) => ({
    ...packageWithData('reader', data),
    'actors.ts': `export * from 'reader';`,
  });

  test('gives back a file of several parts, and fetches each part once for all pools and versions', async () => {
    const data = randomBytes(PART_BYTES + 1000);
    const { run, readBlob } = await unpacker(await ship(reading(data)));
    const trees = await Promise.all([run(), run()]);
    const paths = trees.map(({ root }) => join(root, 'node_modules/reader/data'));
    expect(readFileSync(paths[0]!).equals(data)).toBe(true);
    expect(paths[1]).not.toBe(paths[0]);
    expect(statSync(paths[1]!).ino).toBe(statSync(paths[0]!).ino);
    expect(readBlob).toHaveBeenCalledTimes(2);
  });

  test("keeps pnpm's links, a workspace's shared node_modules, and links to what the worker provides", async () => {
    const store = 'node_modules/.pnpm';
    const root = writeProject(scratch, {
      'package.json': '{"workspaces":["app"]}',
      'app/package.json': '{}',
      'app/actors.ts': `export * from 'outer';`,
      'app/node_modules/outer': { link: `../../${store}/outer@1/node_modules/outer` },
      [`${store}/outer@1/node_modules/outer/package.json`]: '{"dependencies":{"inner":"1","left":"1"}}',
      [`${store}/outer@1/node_modules/outer/index.js`]: `exports.all = ['inner', 'left'].map((name) => require(name).data);`,
      [`${store}/outer@1/node_modules/inner`]: { link: '../../inner@1/node_modules/inner' },
      [`${store}/inner@1/node_modules/inner/index.js`]: `exports.data = 'inner';`,
    });
    const { run } = await unpacker(await prepareShipment(join(root, 'app/actors.ts'), { external: ['left'] }));
    rmSync(root, { recursive: true });
    const unpacked = await run({}, { resolveFrom: [writeProject(scratch, packageWithData('left', 'image'))] });
    expect(createRequire(join(unpacked.root, 'actors.ts'))('outer').all).toEqual(['inner', 'image']);
  });

  test.each<[string, (files: ShippedFiles) => Partial<ShippedFiles>]>([
    ['an archive', ({ archives }) => ({ archives: [{ ...archives[0]!, folder: '../../escaped' }] })],
    ['a link', () => ({ links: [['../../escaped', '']] })],
    ["a link's target", () => ({ links: [['link', '../..']] })],
    [
      'a link inside a link',
      () => ({
        links: [
          ['a/b/c', ''],
          ['a/b/c/escaped', ''],
        ],
      }),
    ],
    ['the root', () => ({ root: join(scratch, 'escaped') })],
  ])('refuses %s that leads out of the folder', async (name, change) => {
    const shipment = await ship(reading(name));
    const { run } = await unpacker(shipment);
    await expect(run(change(decodeBundle(shipment.bytes).files!))).rejects.toThrow(/are damaged/);
    expect(existsSync(join(scratch, 'escaped'))).toBe(false);
  });

  test("refuses a file's name that leads out of the folder", async () => {
    const index = JSON.stringify([['../escaped', 0, false]]);
    const parts = (async function* () {
      yield Buffer.concat([Buffer.from([index.length, 0, 0, 0]), Buffer.from(index)]);
    })();
    await expect(extract(parts, mkdtempSync(join(scratch, 'out-')))).rejects.toThrow(/leads out of its folder/);
  });

  test('refuses a damaged part, leaves nothing of it, and works once it is whole', async () => {
    const { run, readBlob } = await unpacker(await ship(reading('damaged')));
    readBlob.mockResolvedValueOnce(Buffer.from('noise'));
    await expect(run()).rejects.toThrow(/does not match its hash/);
    const cache = join(scratch, `actorcluster-code-${process.getuid!()}`);
    expect(readdirSync(cache).filter((name) => /draft|lock/.test(name))).toEqual([]);
    expect(readFileSync(join((await run()).root, 'node_modules/reader/data'), 'utf8')).toBe('damaged');
  });

  test('uses a spill path if the temporary folder cannot be written, and else says what to set', async () => {
    const { run } = await unpacker(await ship(reading('spilled')));
    const spill = mkdtempSync(join(scratch, 'spill-'));
    vi.stubEnv('TMPDIR', join(scratch, 'absent'));
    try {
      await expect(run()).rejects.toThrow(/cannot be unpacked: .*absent.*TMPDIR/);
      expect((await run({}, { spillPaths: [spill] })).root).toContain(spill);
    } finally {
      vi.stubEnv('TMPDIR', scratch);
    }
  });
});

describe('native code', () => {
  const x64 = { os: 'linux', cpu: 'x64', libc: 'glibc', abi: 137 };
  const misfit = async (files: ProjectFiles, manifest = {}) => {
    const main = { ...packageWithData('native', '', manifest), 'actors.ts': `export * from 'native';` };
    return misfitOf((await ship({ ...main, ...files })).addons, 'worker "w1"', x64);
  };

  test('fits if any of its builds does', async () => {
    const builds = { 'node_modules/native/a.node': fakeAddon(183), 'node_modules/native/b.node': fakeAddon(62) };
    expect(await misfit(builds)).toBeUndefined();
  });

  test('for another CPU names both, and the ways out', async () => {
    const binaries = {
      'node_modules/arm/package.json': '{"cpu":["arm64"]}',
      'node_modules/arm/a.node': fakeAddon(183),
    };
    expect(await misfit(binaries, { optionalDependencies: { arm: '*' } })).toMatch(
      /^"native" has native code for linux-arm64, and worker "w1" is linux-x64\..*--os=linux --cpu=x64.*external: \["native"\]/,
    );
  });

  test('for another version of Node says so', async () => {
    const build = { 'node_modules/native/a.node': fakeAddon(62, 'node_register_module_v115') };
    expect(await misfit(build)).toMatch(
      /module version 115, .* module version 137\. Install it here with the workers' version of Node/,
    );
  });

  test('of an optional dependency need not fit', async () => {
    const optional = { 'node_modules/faster/package.json': '{}', 'node_modules/faster/a.node': fakeAddon(183) };
    expect(await misfit(optional, { optionalDependencies: { faster: '*' } })).toBeUndefined();
  });
});

test('the supervisor keeps the parts of code in use, and removes the rest after half an hour', async () => {
  const store = memoryStore();
  const blobs = new Blobs(
    store,
    async (removals) => {
      for (const [table, key] of removals) await store.delete(table, key);
    },
    async () => {},
  );
  const versions = await Promise.all(
    ['used', 'unused'].map((data) =>
      ship({ ...packageWithData('reader', data), 'actors.ts': `export * from 'reader';` }),
    ),
  );
  for (const version of versions) {
    await store.put('blobs', version.hash, version.bytes, 0);
    expect(await blobs.missing([version.hash])).toEqual(version.archives[0]!.parts);
    for (const [key, bytes] of await partsOf(version)) await store.put('blobs', key, bytes, 0);
    expect(await blobs.missing([version.hash])).toEqual([]);
  }
  const [{ hash, archives }] = versions as [Shipment];
  const entries = new Map([['a', { record: { code: hash }, state: {} } as DirectoryEntry]]);
  for (let sweeps = 0; sweeps < 120; sweeps++) await blobs.sweep(entries, async () => []);
  expect(await store.keys('blobs')).toHaveLength(4);
  await blobs.sweep(entries, async () => []);
  expect((await store.keys('blobs')).sort()).toEqual([hash, ...archives[0]!.parts]);
});

test('unused files go sooner from a store that is short of space', () => {
  const sweeps = (health: object) =>
    sweepsToKeep('part-0', { ...memoryStore(), health: () => ({ writable: true, ...health }) });
  expect([{ bytes: 75, limitBytes: 100 }, { bytes: 76, limitBytes: 100 }, { reason: 'Full' }].map(sweeps)).toEqual([
    120, 8, 1,
  ]);
});
