import { invalid } from './option-checks.ts';

const KEY = Symbol.for('actorcluster.loading');

/** How many actors modules this process, if it is a pool, is importing just now. */
export const LOADING = ((globalThis as { [KEY]?: { modules: number; poolHasStarted?: boolean } })[KEY] ??= {
  modules: 0,
});

/** Every pool imports the actors module, so one that started a cluster would do so without end. */
export function refuseWhileLoading(what: string): void {
  if (LOADING.modules === 0) return;
  throw invalid(`The actors module calls ${what} when it is imported. Keep the actors in a module of their own.`);
}
