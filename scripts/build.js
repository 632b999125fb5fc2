// Builds dist/. The code is bundled because a pool's start-up time is the time to recover from a crash.
// With --types it also writes the declarations, which takes some seconds.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const entries = {
  index: 'runtime/index.ts',
  collective: 'runtime/collective.ts',
  pool: 'runtime/pool/main.ts',
  kubernetes: 'operator/sdk/index.ts',
  testing: 'runtime/testing/index.ts',
  cli: 'cli/main.ts',
};

const { metafile } = await build({
  entryPoints: Object.fromEntries(Object.entries(entries).filter(([, file]) => existsSync(file))),
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  metafile: true,
  logLevel: 'warning',
});

for (const file of await readdir('dist')) {
  if (file.endsWith('.js') && !(`dist/${file}` in metafile.outputs)) await rm(`dist/${file}`);
}

await import('./build-dashboard.js');

if (process.argv.includes('--types')) {
  await rm('dist/types', { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--noCheck'], { stdio: 'inherit' });
}
