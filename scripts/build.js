// Builds dist/. The code is bundled because a pool's start-up time is the time to recover from a crash.
// With --types it also writes the declarations and the CommonJS build, which takes some seconds.
import { execFileSync } from 'node:child_process';
import { readdir, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { fewerChunks } from './build-chunks.js';
import { buildCommonJs } from './build-commonjs.js';
import { buildVendor, vendorPlugin } from './build-vendor.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const forRelease = process.argv.includes('--types');

const libraries = {
  index: 'runtime/index.ts',
  collective: 'runtime/collective.ts',
  kubernetes: 'operator/sdk/index.ts',
  testing: 'runtime/testing/index.ts',
};
const programs = { pool: 'runtime/pool/main.ts', cli: 'cli/main.ts' };

const options = {
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  plugins: [vendorPlugin],
  logLevel: 'warning',
};

// A bundler that writes CommonJS leaves `import.meta` empty. runtime/start/bundled.ts notices the others.
const REFUSE_BUNDLING = `if (!import.meta.url) throw new Error('actorcluster does not work from inside a bundle. Mark it as external: --external:actorcluster for esbuild.');`;

const modules = {
  ...options,
  entryPoints: { ...libraries, ...programs },
  outdir: 'dist',
  splitting: true,
  format: 'esm',
};
const { metafile } = await build({
  ...modules,
  plugins: [...options.plugins, await fewerChunks(modules)],
  banner: { js: REFUSE_BUNDLING },
  metafile: true,
});

for (const file of await readdir('dist')) {
  if (file.endsWith('.js') && !(`dist/${file}` in metafile.outputs)) await rm(`dist/${file}`);
}

await import('./build-dashboard.js');

await buildVendor(forRelease);

if (forRelease) {
  await buildCommonJs(libraries, options);
  await rm('dist/types', { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--noCheck'], { stdio: 'inherit' });
}
