import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { afterAll, describe, expect, test } from 'vitest';
import { bundleActors, resolveActorsPath } from '../../runtime/code/bundle.ts';
import { loadBundle } from '../../runtime/code/load.ts';

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'code test #é-')));
afterAll(() => rmSync(scratch, { recursive: true }));

// Vitest rewrites `import()` and formats stacks itself, so bundles are loaded in a plain Node process, as in a pool.
const loader = join(scratch, 'load.mjs');
buildSync({ entryPoints: ['runtime/code/load.ts'], outfile: loader, bundle: true, format: 'esm', platform: 'node' });

function project(files: Record<string, string>): string {
  const root = mkdtempSync(join(scratch, 'project-'));
  for (const [name, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  }
  return root;
}

/** Loads the bundles in one process, and gives what the `probe` of each returns, or why it did not load. */
async function probe(bundles: Uint8Array[], resolveFrom: string[] = []) {
  const script = `
    import { loadBundle } from ${JSON.stringify(pathToFileURL(loader))};
    import { json } from 'node:stream/consumers';
    const options = { runtime: { Actor: class Actor {}, mark: 'running' }, resolveFrom: ${JSON.stringify(resolveFrom)} };
    const results = [];
    for (const text of await json(process.stdin)) {
      results.push(await loadBundle(Buffer.from(text), options).then(
        (exports) => exports.probe(exports),
        ({ code, message, cause }) => ({ code, message, cause: cause?.message }),
      ));
    }
    console.log(JSON.stringify(results));`;
  const running = promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], { cwd: scratch });
  running.child.stdin!.end(JSON.stringify(bundles.map((bytes) => Buffer.from(bytes).toString())));
  const { stdout, stderr } = await running;
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

async function run(root: string, purpose: 'local' | 'ship', external?: string[], resolveFrom?: string[]) {
  const { bytes } = await bundleActors(join(root, 'actors.ts'), { purpose, external });
  return (await probe([bytes], resolveFrom))[0];
}

const packages = {
  'node_modules/old/package.json': '{}',
  'node_modules/old/index.js': `Object.assign(exports, { sep: require('path').sep, folder: __dirname });`,
  'node_modules/new/package.json': '{"type":"module","exports":{"import":"./main.js"}}',
  'node_modules/new/main.js': `export default 'default'; export class Shared {} export const late = await 7;`,
};

describe.each(['local', 'ship'] as const)('a %s bundle', (purpose) => {
  test('runs modern TypeScript on the running runtime, and keeps class names', async () => {
    const root = project({
      'other.ts': `export class Counter { static self() { return Counter; } }`,
      'actors.ts': `#!/usr/bin/env node
        import { Actor, mark, type Cluster } from 'actorcluster';
        import { Counter as Other } from './other.js';
        enum Kind { One = 1 }
        export class Counter extends Actor { declare absent: () => void; import(text: string) { return 'import(' + text; } }
        const events = [await Promise.resolve('awaited'), typeof import.meta.url];
        { using _ = { [Symbol.dispose]: () => events.push('disposed') }; }
        export const probe = () =>
          [mark, Counter.name, Other.name, 'absent' in new Counter(), new Counter().import('x'), Kind.One, events];`,
    });
    const events = ['awaited', 'string', 'disposed'];
    expect(await run(root, purpose)).toEqual(['running', 'Counter', 'Counter', false, 'import(x', 1, events]);
  });

  test('imports packages of both kinds, and exports what it takes from them', async () => {
    const root = project({
      ...packages,
      'legacy.cjs': `exports.sep = require('old').sep;`,
      'actors.ts': `
        import old, { sep } from 'old';
        import word, { late } from 'new';
        import legacy from './legacy.cjs';
        export * from 'new';
        export const probe = async (all) => [old.sep, sep, legacy.sep, word, late, all.Shared.name, (await import('new')).late];`,
    });
    expect(await run(root, purpose)).toEqual(['/', '/', '/', 'default', 7, 'Shared', 7]);
  });

  test('names the source file and line in a stack', async () => {
    const root = project({
      'lib/fail.ts': `interface Unused {\n  a: 1;\n}\nexport function fail() {\n  throw new Error('no');\n}`,
      'actors.ts': `import { fail } from './lib/fail.ts';\n\nexport function probe() {\n  try { fail(); } catch (e) { return e.stack; }\n}`,
    });
    const folder = purpose === 'local' ? `${root}/` : '';
    const frames = (await run(root, purpose)).split('\n');
    expect(frames[1]).toBe(`    at fail (${folder}lib/fail.ts:5:9)`);
    expect(frames[2]).toContain(`(${folder}actors.ts:4:9)`);
  });

  test('gives the message, file and line of what a module throws on import', async () => {
    const root = project({ 'actors.ts': `type A = 1;\n\nthrow new RangeError('no licence');` });
    const message = expect.stringMatching(/actors\.ts:3: no licence$/);
    expect(await run(root, purpose)).toEqual({ code: 'INVALID_OPTION', message, cause: 'no licence' });
  });

  test.each([
    ['a syntax error', `\nconst a = ;`, /actors\.ts:2: Unexpected ";"/],
    ['a missing file', `\n\nimport './gone.ts';`, /actors\.ts:3: Could not resolve "\.\/gone\.ts"/],
    ['a missing package', `\nimport 'not-installed';`, /actors\.ts:2: Could not resolve "not-installed"/],
  ])('is refused for %s, with file and line', async (_, source, message) => {
    const bundling = bundleActors(join(project({ 'actors.ts': source }), 'actors.ts'), { purpose });
    await expect(bundling).rejects.toMatchObject({ code: 'INVALID_OPTION', message: expect.stringMatching(message) });
  });

  test('has functions whose text runs elsewhere, as in a browser page or a thread', async () => {
    const root = project({
      'actors.ts': `
        function remote() {
          const arrow = () => 1, other = () => 2;
          function declared() {}
          class Local {}
          return [arrow.name, other(), declared.name, Local.name];
        }
        export const probe = () => new Function('return ' + remote)()();`,
    });
    expect(await run(root, purpose)).toEqual(['arrow', 2, 'declared', 'Local']);
  });

  test('imports TypeScript files by a computed name', async () => {
    const root = project({
      'plugins/a.ts': `export const name: string = 'a';`,
      'actors.ts': 'export const probe = async (_, name = "a") => (await import(`./plugins/${name}.ts`)).name;',
    });
    expect(await run(root, purpose)).toBe('a');
  });
});

describe('a local bundle', () => {
  test('leaves each file and package its own place', async () => {
    const root = project({
      ...packages,
      'tsconfig.json': '{"compilerOptions":{"paths":{"@lib/*":["./lib/*"]}}}',
      'lib/late.js': `export default 'late';`,
      'lib/notes.md': 'Not a module.',
      'lib/place.ts': `
        export const place = [import.meta.url, import.meta.dirname, import.meta.filename, __dirname];
        export const load = (name: string) => import('./' + name);`,
      'actors.ts': `
        import { folder } from 'old';
        import { place, load } from '@lib/place.ts';
        const __filename = 'own';
        const optional = await import('not-installed').catch((error) => error.code);
        export const probe = async () => [place, import.meta.dirname, __filename, folder, (await load('late.js')).default, optional];`,
    });
    const file = join(root, 'lib/place.ts');
    const place = [pathToFileURL(file).href, dirname(file), file, dirname(file)];
    const expected = [place, root, 'own', join(root, 'node_modules/old'), 'late', 'ERR_MODULE_NOT_FOUND'];
    expect(await run(root, 'local')).toEqual(expected);
  });
});

describe('a package with a native addon', () => {
  const root = project({ 'actors.ts': `\nimport koffi from 'koffi'; export const probe = () => koffi.sizeof('int');` });
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'));

  test('works in a local bundle', async () => expect(await run(root, 'local')).toBe(4));

  test('must be named in external to ship', async () => {
    await expect(run(root, 'ship')).rejects.toThrow(/actors\.ts:2: .*native addon.*external: \["koffi"\]/);
    expect(await run(root, 'ship', ['koffi'], [root])).toBe(4);
  });
});

describe('a shipped bundle', () => {
  const files = {
    'actors.ts': `import { late } from 'new'; import { sep } from 'old'; export const probe = () => [late, sep];`,
  };

  test('needs nothing of the folder that it came from', async () => {
    const root = project({ ...files, ...packages });
    const { bytes } = await bundleActors(join(root, 'actors.ts'), { purpose: 'ship' });
    rmSync(root, { recursive: true });
    expect(await probe([bytes])).toEqual([[7, '/']]);
  });

  test('takes external packages from whichever folder of the worker has them', async () => {
    const folders = [project({}), project(packages)];
    expect(await run(project(files), 'ship', ['new', 'old'], folders)).toEqual([7, '/']);
  });

  test('says which external package the worker lacks', async () => {
    const { message } = await run(project(files), 'ship', ['new', 'old'], [project({})]);
    expect(message).toMatch(/actors\.ts imports "new": Cannot find package 'new'.*Install it where the worker runs/);
  });

  test('has a hash that follows its sources and not their place', async () => {
    const hashOf = async (changes = {}) => {
      const actors = join(project({ ...files, ...packages, ...changes }), 'actors.ts');
      return (await bundleActors(actors, { purpose: 'ship', external: ['new'] })).hash;
    };
    expect(await hashOf()).toBe(await hashOf());
    expect(await hashOf({ 'node_modules/old/index.js': 'exports.sep = 1' })).not.toBe(await hashOf());
  });

  test('loads beside another, each with its own stack', async () => {
    const bundles = ['', '\n\n'].map(async (gap) => {
      const root = project({ 'actors.ts': `${gap}export const probe = () => new Error().stack.split('\\n')[1];` });
      return (await bundleActors(join(root, 'actors.ts'), { purpose: 'ship' })).bytes;
    });
    const stacks = [expect.stringContaining('actors.ts:1:'), expect.stringContaining('actors.ts:3:')];
    expect(await probe(await Promise.all(bundles))).toEqual(stacks);
  });

  test('stored by release 0.1 still loads', async () => {
    const stored = readFileSync(new URL('../support/bundle-format-1.txt', import.meta.url));
    expect(await probe([stored], [project(packages)])).toEqual([['running', 7, '/', 'default', 'actors.ts']]);
  });

  test.each([
    ['{"format":3}', /format 3.*Upgrade the workers/],
    ['{"format":1,"co', /damaged/],
    ['null', /damaged/],
  ])('that reads %s is refused', async (text, message) => {
    await expect(loadBundle(Buffer.from(text), { runtime: {}, resolveFrom: [] })).rejects.toThrow(message);
  });
});

describe('the actors option', () => {
  test('is a path, a file URL or its text', () => {
    const url = pathToFileURL('some folder/actors.ts');
    for (const form of ['some folder/actors.ts', url, url.href]) {
      expect(resolveActorsPath(form)).toBe(resolve('some folder/actors.ts'));
    }
    expect(() => resolveActorsPath('https://localhost/actors.ts')).toThrow(/a path or a file URL/);
  });

  test('must name a file', async () => {
    await expect(bundleActors(join(scratch, 'gone.ts'), { purpose: 'local' })).rejects.toThrow(
      /gone\.ts does not exist/,
    );
    await expect(bundleActors(scratch, { purpose: 'local' })).rejects.toThrow(/is a folder/);
  });
});
