import { checkOptions, checkValue, invalid, suggest } from '../../runtime/actor/option-checks.ts';
import { groupsOf, pointerToGroup, type ActorCluster } from '../api/actor-cluster.ts';
import { DEFAULT_GROUP } from '../api/identity.ts';
import type { Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { count, rescaleRules, type KubernetesOptions, type RescaleOptions } from './options.ts';
import { reread, waitFor } from './wait.ts';

/** Whether enough of the group is ready, and its surplus has left. Someone may have scaled it again meanwhile. */
export function hasRescaled({ spec, status }: ActorCluster, group: string, minWorkers: number): boolean {
  const wanted = groupsOf(spec).find(({ name }) => name === group)?.replicas ?? 0;
  const {
    replicas = 0,
    readyReplicas = 0,
    drainingReplicas = 0,
  } = status?.groups?.find(({ name }) => name === group) ?? {};
  return readyReplicas >= Math.min(minWorkers, wanted) && replicas + drainingReplicas <= wanted;
}

export async function rescale(
  api: Api,
  known: ActorCluster,
  replicas: number,
  options: RescaleOptions | undefined,
  onProgress: KubernetesOptions['onProgress'],
): Promise<void> {
  checkValue(replicas, count, 'The count of rescaleWorkers');
  checkOptions(options, rescaleRules, 'rescaleWorkers');
  const { group = DEFAULT_GROUP, minWorkers = replicas, timeoutMs } = options ?? {};
  const cluster = await reread(api, known);
  if (cluster instanceof Error) throw cluster;
  const groups = groupsOf(cluster.spec).map(({ name }) => name);
  if (!groups.includes(group)) throw invalid(`The cluster has no worker group "${group}".${suggest(group, groups)}`);
  if (groupsOf(cluster.spec).some(({ name, autoscale }) => name === group && autoscale)) {
    throw invalid(`The group "${group}" has autoscale, which would undo this. Change its min and max instead.`);
  }

  const pointer = pointerToGroup(cluster.spec, group);
  const scaled = await api.patch<ActorCluster>(pathOf(kinds.ActorCluster, cluster.metadata), [
    { op: 'test', path: '/metadata/uid', value: cluster.metadata.uid },
    ...(group === DEFAULT_GROUP ? [] : [{ op: 'test', path: `${pointer}/name`, value: group }]),
    { op: 'replace', path: `${pointer}/replicas`, value: replicas },
  ]);
  const reached = (now: ActorCluster): boolean => hasRescaled(now, group, minWorkers);
  await waitFor(api, scaled, {
    goal: `reach ${replicas} workers in the group ${group}`,
    reached,
    timeoutMs,
    onProgress,
  });
}
