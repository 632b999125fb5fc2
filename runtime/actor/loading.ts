import { fileURLToPath } from 'node:url';
import { invalid } from './option-checks.ts';

const KEY = Symbol.for('actorcluster.loading');

/** How many actors modules this process, if it is a pool, is importing just now. */
export const LOADING = ((globalThis as { [KEY]?: { modules: number; poolHasStarted?: boolean } })[KEY] ??= {
  modules: 0,
});

/** Whether this process is a pool that is still loading what `--import` and `--require` name. */
function isPreloadingPool(): boolean {
  const program = process.argv[1] ?? '';
  if (LOADING.poolHasStarted || !program.endsWith('pool.js')) return false;
  return program === fileURLToPath(new URL('./pool.js', import.meta.url));
}

/** Every pool imports the actors module, so one that started a cluster would do so without end. */
export function refuseWhileLoading(what: string): void {
  if (what === 'startLocal' && isPreloadingPool()) {
    throw invalid('A module of --import or --require calls startLocal, and pools load it too. Call it in the program.');
  }
  if (LOADING.modules === 0) return;
  throw invalid(`The actors module calls ${what} when it is imported. Keep the actors in a module of their own.`);
}
