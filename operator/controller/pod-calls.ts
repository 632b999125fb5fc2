// The two requests that the operator makes to a cluster's own pods. Both only improve on what would happen anyway.
import { usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { discardProofOf } from '../api/tokens.ts';
import { hostAndPort } from '../kube/access.ts';
import { unlessMissing } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { isReady, type Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { PORTS } from '../resources/names.ts';
import type { Context } from './context.ts';
import type { Health } from './health.ts';

const TIMEOUT_MS = 2000;

interface PoolLoad {
  worker: string;
  actors: number;
}

async function call(pod: Pod, port: number, method: string, path: string, token: string): Promise<Response> {
  const response = await fetch(`http://${hostAndPort(pod.status!.podIP!, port)}${path}`, {
    method,
    headers: { authorization: `Bearer ${token}` },
    redirect: 'error',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`${pod.metadata.name} answered ${method} ${path} with ${response.status}`);
  return response;
}

/** Each ready worker whose deletion cost is not its number of actors, with that number. */
export function staleCosts(pods: Pod[], pools: PoolLoad[]): [Pod, number][] {
  const actors = new Map<string, number>();
  for (const pool of pools) actors.set(pool.worker, (actors.get(pool.worker) ?? 0) + pool.actors);
  return pods
    .filter((pod) => isReady(pod) && actors.has(pod.metadata.name))
    .map((pod): [Pod, number] => [pod, actors.get(pod.metadata.name)!])
    .filter(([{ metadata }, cost]) => cost !== Number(metadata.annotations?.[ANNOTATIONS.deletionCost] ?? 0));
}

/** Only a release with no `/status` is asked through its web port, since that request carries the token. */
async function loadsOf(pods: Pod[], { leader, unsupported }: Health, token: string): Promise<PoolLoad[]> {
  if (!unsupported) return Object.entries(leader?.workers ?? {}).map(([worker, actors]) => ({ worker, actors }));
  const supervisor = pods.find((pod) => roleOf(pod) === 'supervisor' && isReady(pod));
  return supervisor
    ? ((await (await call(supervisor, PORTS.web, 'GET', '/api/pools', token)).json()) as PoolLoad[])
    : [];
}

/** Makes a scale-down take the emptiest workers. */
export async function writeDeletionCosts(
  { api, cache }: Context,
  cluster: ActorCluster,
  health: Health,
  token: string,
): Promise<void> {
  if (health.unsupported && usesTls(cluster.spec)) return;
  const pods = cache.podsOf(cluster);
  for (const [pod, cost] of staleCosts(pods, await loadsOf(pods, health, token))) {
    const metadata = { annotations: { [ANNOTATIONS.deletionCost]: String(cost) } };
    await unlessMissing(api.patch(pathOf(kinds.Pod, pod.metadata), { metadata }));
  }
}

/** Tells a worker that its cluster is gone, so that it exits without trying to save its actors. */
export async function discard(cluster: ActorCluster, worker: Pod, token: string): Promise<void> {
  // That port has no TLS. Release 0.1 knows only the token itself.
  const proof = usesTls(cluster.spec) ? discardProofOf(token) : token;
  await (await call(worker, cluster.spec.readinessPort, 'POST', '/discard', proof)).body?.cancel();
}
