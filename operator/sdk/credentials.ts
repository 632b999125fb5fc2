import { ActorError } from '../../runtime/actor/errors.ts';
import type { ActorCluster } from '../api/actor-cluster.ts';
import type { Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { names } from '../resources/names.ts';
import { entryOf, type Secret } from '../resources/secret.ts';

const FRESH_MS = 2000;

export interface Credentials {
  token: string;
  ca: string | undefined;
}

async function read(api: Api, cluster: ActorCluster): Promise<Credentials> {
  const { namespace } = cluster.metadata;
  const entry = async (name: string | undefined, key: string): Promise<string | undefined> =>
    name && entryOf(await api.get<Secret>(pathOf(kinds.Secret, { namespace, name })), key);
  const secret = names.tokenSecret(cluster);
  const token = await entry(secret, 'token');
  if (!token) throw new ActorError('UNAUTHORIZED', `The Secret ${namespace}/${secret} is missing, or has no token.`);
  return { token, ca: await entry(names.caSecret(cluster), 'ca.crt') };
}

/**
 * Gives the credentials that were last read, and reads them again for the next time. A connection asks at each attempt
 * to reconnect, so it follows a new token or authority, and asks Kubernetes nothing while it is connected.
 */
export async function followCredentials(api: Api, cluster: ActorCluster): Promise<() => Credentials> {
  let latest = await read(api, cluster);
  let dueAt = performance.now() + FRESH_MS;
  const refresh = async (): Promise<void> => {
    dueAt = Infinity;
    latest = await read(api, cluster).catch(() => latest);
    dueAt = performance.now() + FRESH_MS;
  };
  return () => {
    if (performance.now() >= dueAt) void refresh();
    return latest;
  };
}
