// The package under the tools of real projects. It needs the whole build: node scripts/build.js --types
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { startLocal } from 'actorcluster';
import { build, type BuildOptions } from 'esbuild';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runProgram } from '../behaviour/program.ts';
import { realProject } from './real-projects.ts';

function project(name: string): string {
  const { folder, remove } = realProject(name);
  onTestFinished(remove);
  return folder;
}

test("Jest with ts-jest's defaults runs a local cluster and the test kit", async () => {
  const cwd = project('jest');
  const jest = createRequire(join(cwd, 'package.json')).resolve('jest/bin/jest');
  const { code, stderr } = await runProgram([jest, '--no-cache'], { cwd });
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining('3 passed, 3 total') });
});

describe('a client that esbuild has bundled and minified', () => {
  async function run(options: BuildOptions, ...args: string[]) {
    const cwd = project('bundled');
    const outfile = options.format === 'cjs' ? 'out.cjs' : 'out.mjs';
    const usual = { entryPoints: ['main.js'], bundle: true, minify: true, platform: 'node', format: 'esm' } as const;
    await build({ ...usual, absWorkingDir: cwd, outfile, logLevel: 'error', ...options });
    return runProgram([outfile, ...args], { cwd });
  }
  const refusal = (advice: RegExp) => ({ code: 1, stderr: expect.stringMatching(advice) });

  test.each([
    ['esm', []],
    ['esm', ['127.0.0.1:1']],
    ['cjs', []],
  ] as const)('as %s with %j is told to leave the package out', async (format, args) => {
    expect(await run({ format }, ...args)).toMatchObject(refusal(/^\w*Error: .*--external:actorcluster/m));
  });

  test('is then told to keep names', async () => {
    expect(await run({ external: ['actorcluster'] })).toMatchObject(refusal(/no actor class "\w".*--keep-names/));
  });

  test.each(['esm', 'cjs'] as const)('then works as %s', async (format) => {
    expect(await run({ format, external: ['actorcluster'], keepNames: true })).toMatchObject({
      code: 0,
      stdout: 'hello\n',
    });
  });
});

test('emitDecoratorMetadata is honoured, and stacks keep their lines', async () => {
  await using cluster = await startLocal({ actors: join(project('decorated'), 'actors.ts'), pools: 1 });
  expect(await (await cluster.createActor('Probe')).run()).toEqual([['Database', 'Object', 'Date'], 'actors.ts:15']);
});
