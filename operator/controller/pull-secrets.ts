// A pod can only use Secrets of its own namespace, so the operator's pull secrets are copied to each cluster.
import type { ActorCluster } from '../api/actor-cluster.ts';
import { hasStatus } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { headOf, names } from '../resources/names.ts';
import type { Secret } from '../resources/secret.ts';
import type { Context } from './context.ts';

export interface PullSecrets {
  /** What the cluster's pods name. */
  names: string[] | undefined;
  copies: Secret[];
}

/** A Secret that cannot be copied is named as it is, and is then looked for in the cluster's namespace. */
export async function pullSecretsFor({ api, defaults }: Context, cluster: ActorCluster): Promise<PullSecrets> {
  const { namespace } = api.access;
  const given = defaults.defaultPullSecrets;
  if (!given || cluster.spec.imagePullSecrets || namespace === cluster.metadata.namespace) {
    return { names: given, copies: [] };
  }
  const result = { names: [] as string[], copies: [] as Secret[] };
  for (const name of given) {
    const source = await api.get<Secret>(pathOf(kinds.Secret, { namespace, name })).catch((error: Error) => {
      if (hasStatus(error, 403)) return undefined;
      throw error;
    });
    const head = headOf(cluster, kinds.Secret, names.pullSecret(cluster, name));
    if (source) result.copies.push({ ...head, type: source.type, data: source.data });
    result.names.push(source ? head.metadata.name : name);
  }
  return result;
}
