// Bundles the simulator with the runtime's source. A bundle runs several times as fast as modules under a test runner.
import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, type Plugin } from 'esbuild';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A change to one source file, which only the bundle gets. `find` must be in the file exactly once. */
export interface Patch {
  file: string;
  find: string;
  replace: string;
}

export interface Simulator {
  /** What to give `node`, before the simulator's own arguments. */
  args: string[];
  /** Runs it to its end, and gives its exit code and all that it printed. */
  run(...options: string[]): Promise<{ code: unknown; output: string }>;
  remove(): Promise<void>;
}

export async function buildSimulator(patches: Patch[] = []): Promise<Simulator> {
  const folder = await mkdtemp(join(tmpdir(), 'actorcluster-simulator-'));
  const program = join(folder, 'simulator.mjs');
  const remove = () => rm(folder, { recursive: true, force: true });
  try {
    await symlink(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
    await build({
      entryPoints: [join(ROOT, 'test/simulation/main.ts')],
      outfile: program,
      bundle: true,
      packages: 'external',
      format: 'esm',
      platform: 'node',
      target: 'node20.19',
      logLevel: 'silent',
      plugins: patches.length > 0 ? [patching(patches)] : [],
    });
  } catch (error) {
    await remove();
    throw error;
  }
  // Nearly all that a run allocates dies young, so a large young generation saves most of the collector's work.
  const args = ['--min-semi-space-size=64', '--max-semi-space-size=64', program];
  const run: Simulator['run'] = (...options) =>
    new Promise((resolve) =>
      execFile(process.execPath, [...args, ...options], { maxBuffer: 2 ** 28 }, (error, stdout, stderr) =>
        resolve({ code: error ? (error.code ?? error.signal) : 0, output: stdout + stderr }),
      ),
    );
  return { args, run, remove };
}

function patching(patches: Patch[]): Plugin {
  const unused = new Set(patches);
  const stale = ({ file, find }: Patch) => ({
    text: `A patch does not apply: the bundle's ${file} must hold this once: ${find}`,
  });
  return {
    name: 'patches',
    setup(bundler) {
      bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
        const own = patches.filter(({ file }) => relative(join(ROOT, file), path) === '');
        if (own.length === 0) return undefined;
        let contents = await readFile(path, 'utf8');
        for (const patch of own) {
          const parts = contents.split(patch.find);
          if (parts.length === 2) unused.delete(patch);
          contents = parts.join(patch.replace);
        }
        return { contents, loader: 'ts' };
      });
      bundler.onEnd(() => ({ errors: [...unused].map(stale) }));
    },
  };
}
