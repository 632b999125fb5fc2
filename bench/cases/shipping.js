import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { tsImport } from 'tsx/esm/api';
import { under } from '../bounds.js';
import { withNats } from '../clusters.js';
import { median, report } from '../measure.js';

/** 100 MB: a model of half that size, and 100 packages with 50 files each. */
function largeProject() {
  const packages = Array.from({ length: 100 }, (_, n) => `part-${n}`);
  const files = {
    'model.bin': randomBytes(50e6),
    'actors.js': `import { Actor } from 'actorcluster';
      export class Model extends Actor {
        path = new URL('./model.bin', import.meta.url);
        load = () => import('reader');
      }`,
    'node_modules/reader/index.js': 'exports.folder = __dirname;',
    'node_modules/reader/package.json': JSON.stringify({
      dependencies: Object.fromEntries(packages.map((name) => [name, '*'])),
    }),
  };
  for (const name of packages) {
    for (let n = 0; n < 50; n++) files[`node_modules/${name}/lib/${n}.js`] = `// ${randomBytes(5000).toString('hex')}`;
  }
  return files;
}

/** The milliseconds that `connect` takes in a new process, which has loaded nothing yet. */
async function connectMs(actors, env) {
  const program = `import { connect } from 'actorcluster';
    const start = performance.now();
    const cluster = await connect({ actors: process.argv[1], logLevel: 'error' });
    console.log(performance.now() - start);
    await cluster.close();`;
  const options = { env: { ...process.env, ...env }, cwd: import.meta.dirname };
  return Number(
    (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, actors], options)).stdout,
  );
}

async function connectLarge() {
  const { writeProject } = await tsImport('../../test/support/project.ts', import.meta.url);
  const scratch = mkdtempSync(join(tmpdir(), 'bench-shipping-'));
  const actors = join(writeProject(scratch, largeProject()), 'actors.js');
  await withNats({}, async (_, { env }) => {
    const times = [];
    for (let n = 0; n < 6; n++) times.push(await connectMs(actors, { ...env, TMPDIR: scratch }));
    report('connect-100MB-first', times[0], 'ms');
    report('connect-100MB-again', median(times.slice(1)), 'ms');
  }).finally(() => rmSync(scratch, { recursive: true }));
}

export default { 'connect-100MB': connectLarge };
export const TARGETS = [{ case: 'connect-100MB-again', bound: under(1000) }];
export const SLOW = ['connect-100MB'];
