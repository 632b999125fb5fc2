import type { Log } from '../../observe/logs/log.ts';

/** Returns the way to say, once for each type, that `getIfExists` has found an actor on other code. */
export function otherCodeWarning(log: Log): (actor: { id: string; type: string }) => void {
  const warned = new Set<string>();
  return ({ id, type }) => {
    if (warned.has(type)) return;
    warned.add(type);
    const advice = 'To move it onto this code, call cluster.deploy(), or run "actorcluster deploy".';
    log.warn({ actor: id, type }, `Actor "${id}" exists already, and runs other code than this program's. ${advice}`);
  };
}
