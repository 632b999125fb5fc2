// Popular packages that carry more than JavaScript, on a worker that has nothing of their project.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'actorcluster';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startCluster, type TestCluster } from '../support/cluster.ts';
import { realProject, type RealProject } from './real-projects.ts';

const empty = mkdtempSync(join(tmpdir(), 'worker-'));
let project: RealProject;
let t: TestCluster;

beforeAll(async () => {
  project = realProject('shipped');
  t = await startCluster({ worker: { cwd: empty, env: { TMPDIR: empty } } });
});

afterAll(async () => {
  await t.stop();
  project.remove();
  rmSync(empty, { recursive: true });
});

async function run(file: string, id: string): Promise<unknown> {
  await using cluster = await connect({ ...t.connectOptions, actors: join(project.folder, file) });
  const probe = await cluster.createActor('Probe', { id });
  return await probe.run().finally(() => cluster.destroyActor(probe));
}

test.each([
  ['tiktoken', 'WebAssembly', 2],
  ['pino', 'a transport, by its name', 'INFO: hello\n'],
  ['dayjs', 'createRequire', '2020-02-29'],
  ['prompt', 'a text file', 'Answer briefly.\n'],
  ['knex', 'one of eight drivers', ['select * from "users" where "id" = 1', 'function']],
  ['sharp', 'an addon with a shared library', 3],
  ['sql', 'WebAssembly', 42],
  ['pglite', 'WebAssembly and a data file', 42],
  ['esbuild-wasm', 'a child process', 'let a = 1;\n'],
  ['pdfkit', 'font metrics', true],
  ['shiki', 'grammars and themes', true],
  ['jsdom', 'a style sheet', 'block'],
  ['ejs', 'templates, by a computed name', '<p>&lt;b&gt;</p>'],
  ['piscina', "a thread's script", 42],
  ['bcrypt', 'prebuilt addons', true],
  ['argon2', 'a package for each platform', true],
  ['resvg', 'a package for each platform', 7],
])('%s works, with %s', async (name, _, expected) => {
  expect(await run(`${name}.js`, name)).toEqual(expected);
});

test('a second version of the code loads the same addon in the same pool', async () => {
  for (const version of [1, 2]) {
    const file = `sharp-${version}.js`;
    writeFileSync(join(project.folder, file), `export * from './sharp.js'; export const version = ${version};`);
    expect(await run(file, file)).toBe(3);
  }
});
