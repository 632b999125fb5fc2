import { ActorError } from '../../runtime/actor/errors.ts';
import { checkOptions, invalid } from '../../runtime/actor/option-checks.ts';
import type { ActorCluster } from '../api/actor-cluster.ts';
import type { Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { connectTo, type KubernetesCluster } from './kubernetes-cluster.ts';
import { attachRules, type AttachClusterOptions } from './options.ts';
import { reachKubernetes, withErrorCodes } from './reach.ts';
import { isClusterReady, waitFor } from './wait.ts';

async function find(api: Api, namespace: string, name: string | undefined): Promise<ActorCluster> {
  const named = name && (await api.get<ActorCluster>(pathOf(kinds.ActorCluster, { namespace, name })));
  if (named) return named;
  const all = await api.list<ActorCluster>(pathOf(kinds.ActorCluster, { namespace }));
  const known = all.map(({ metadata }) => metadata.name).join(', ');
  if (all.length === 0) throw new ActorError('UNAVAILABLE', `The namespace ${namespace} has no ActorCluster.`);
  if (name)
    throw new ActorError('UNAVAILABLE', `The namespace ${namespace} has no ActorCluster ${name}, only ${known}.`);
  if (all.length > 1) throw invalid(`The namespace ${namespace} has several ActorClusters. Give a name: ${known}.`);
  return all[0]!;
}

/** A cluster that has once started is worth attaching to even while it lacks workers: it may need rescaling. */
function hasStarted(cluster: ActorCluster): boolean {
  const { endpoint, conditions = [] } = cluster.status ?? {};
  return isClusterReady(cluster) || (endpoint !== undefined && !conditions.some(({ reason }) => reason === 'Starting'));
}

async function attach(options: AttachClusterOptions): Promise<KubernetesCluster> {
  const { timeoutMs, onProgress } = options;
  const api = await reachKubernetes(options.kubeConfig);
  const found = await find(api, options.namespace ?? api.access.namespace, options.name);
  const started = hasStarted(found)
    ? found
    : await waitFor(api, found, { goal: 'become ready', reached: hasStarted, timeoutMs, onProgress });
  return connectTo(api, started, options, 'close');
}

/**
 * Connects to an ActorCluster that exists, with the token from its Secret, and first waits for one that is still
 * starting. Disposing of the result only closes the connection.
 */
export async function attachCluster(options: AttachClusterOptions = {}): Promise<KubernetesCluster> {
  checkOptions(options, attachRules, 'attachCluster');
  return withErrorCodes(attach(options));
}
