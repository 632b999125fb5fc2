// The package as its users get it: installed in an empty folder, on a machine with no compiler.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { publint } from 'publint';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../behaviour/fixture.ts';
import { pathOf, runProgram, userEnvironment } from '../behaviour/program.ts';

const root = pathOf('../..', import.meta.url);
const tool = createRequire(import.meta.url).resolve;
const work = mkdtempSync(join(tmpdir(), 'package-'));
const checkout = join(work, 'checkout');
const sources = { 'npm pack': '', 'a git URL': `git+${pathToFileURL(checkout)}` };

function run(cwd: string, command: string, ...args: string[]): string {
  const env = { ...userEnvironment(), CC: 'false', CXX: 'false', MAKE: 'false' };
  return execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
}

beforeAll(() => {
  // Packing builds dist/, which other tests are using, so it is done in a copy.
  const filter = (path: string) => !['node_modules', 'dist', '.git'].includes(relative(root, path));
  cpSync(root, checkout, { recursive: true, filter });
  run(checkout, 'git', 'init');
  run(checkout, 'git', 'add', '.');
  run(
    checkout,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '--no-gpg-sign',
    '-m',
    'Copy',
  );
  symlinkSync(join(root, 'node_modules'), join(checkout, 'node_modules'));
  run(checkout, 'npm', 'pack', '--pack-destination', work);
  sources['npm pack'] = join(
    work,
    readdirSync(work).find((name) => name.endsWith('.tgz'))!,
  );
});

afterAll(() => rmSync(work, { recursive: true, force: true }));

test('publint has nothing to say', async () => {
  const tarball = new Uint8Array(readFileSync(sources['npm pack'])).buffer;
  expect((await publint({ pack: { tarball }, strict: true })).messages).toEqual([]);
});

describe.each(['npm pack', 'a git URL'] as const)('installed from %s', (source) => {
  const project = join(work, `a project from ${source}`);

  beforeAll(() => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    // With --engine-strict, a package that asks for a newer Node fails the install. A git install also builds the package.
    const strict = source === 'npm pack' ? ['--engine-strict'] : [];
    run(project, 'npm', 'install', ...strict, '--prefer-offline', '--no-audit', '--no-fund', sources[source]);
    cpSync(pathOf('./user', import.meta.url), project, { recursive: true });
  });

  const programs = [
    ['node', 'esm', 'main.js'],
    ['tsx', 'commonjs', 'main.ts'],
    ['node', 'esm', 'by-name.js'],
    ['node', 'commonjs', 'main.cjs'],
    ['tsx', 'esm', 'main.js'],
    ['tsx', 'esm', 'main.ts'],
  ];
  // Both sources give the same files, so the second gets only a sample of the checks.
  const isSample = source === 'a git URL';

  test.each(isSample ? programs.slice(0, 2) : programs)('%s runs %s/%s', async (runner, folder, file) => {
    const args = [...(runner === 'tsx' ? [tool('tsx/cli')] : []), file, scratchFolder()];
    const { code, stdout, stderr } = await runProgram(args, { cwd: join(project, folder) });
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: '102 true\n' });
  });

  test.each(isSample ? ['esm'] : ['esm', 'commonjs'])(
    'its types compile in a strict %s project, libraries included',
    async (folder) => {
      const cwd = join(project, folder);
      const types = ['--types', 'node', '--typeRoots', join(root, 'node_modules/@types')];
      const options = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', ...types];
      expect(await runProgram([tool('typescript/bin/tsc'), ...options, 'main.ts'], { cwd })).toMatchObject({
        stdout: '',
        code: 0,
      });
    },
  );

  test('the command and the Kubernetes entry work', async () => {
    const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    expect(run(project, join(project, 'node_modules/.bin/actorcluster'), '--version').trim()).toBe(version);
    const result = await runProgram([tool('tsx/cli'), 'esm/kubernetes.ts'], { cwd: project });
    expect(result).toMatchObject({ code: 0, stdout: 'function function\n' });
  });

  test('the Kubernetes entry reads a kubeconfig, with no further install', async () => {
    writeFileSync(join(project, 'kubeconfig'), 'apiVersion: v1\nkind: Config\nclusters: []\ncontexts: []\nusers: []\n');
    const program = `import { attachCluster } from 'actorcluster/kubernetes';
      await attachCluster({ kubeConfig: 'kubeconfig' }).catch((error) => console.log(error.message));`;
    const { stdout, stderr } = await runProgram(['--input-type=module', '-e', program], { cwd: project });
    expect(stdout, stderr).toContain('The kubeconfig has no current context');
  });

  test('it takes under 80 MB', () => {
    expect(parseInt(run(project, 'du', '-sk', 'node_modules')) * 1024).toBeLessThan(80e6);
  });

  test("the operator's old dependencies are not installed", () => {
    const installed = Object.keys(JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8')).packages);
    expect(installed.filter((path) => /node_modules\/(@dot-i\/.*|request|typescript)$/.test(path))).toEqual([]);
    expect(installed.filter((path) => path.endsWith('@kubernetes/client-node'))).toEqual([]);
    expect(existsSync(join(project, 'node_modules/actorcluster/test'))).toBe(false);
  });
});
