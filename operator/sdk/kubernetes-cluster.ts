import { ActorError, connect, type Cluster } from '../../runtime/index.ts';
import type { ActorCluster } from '../api/actor-cluster.ts';
import type { Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { names } from '../resources/names.ts';
import { entryOf, type Secret } from '../resources/secret.ts';
import type { KubernetesOptions, RescaleOptions } from './options.ts';
import { withErrorCodes } from './reach.ts';
import { removeCluster, removeOwnNamespace } from './removal.ts';
import { rescale } from './rescale.ts';

/** A connection to an ActorCluster that can also rescale and delete it. */
export interface KubernetesCluster extends Cluster {
  /** The ActorCluster's name. */
  readonly name: string;
  /** The ActorCluster's namespace. */
  readonly namespace: string;
  /** The NATS URL that this client was given, or took from the status. */
  readonly endpoint: string;
  /** The URL of the dashboard and the HTTP API. */
  readonly webEndpoint: string;
  /** The token for both. It allows running code, so it is left out when the cluster is logged or serialized. */
  readonly token: string;
  /** Sets a group's number of workers. Resolves once they are ready and any others have handed over their actors. */
  rescaleWorkers(count: number, options?: RescaleOptions): Promise<void>;
  /**
   * Closes this client and deletes the ActorCluster with all its state, and the namespace if `newCluster` made it.
   * Resolves once they are gone. `close` leaves the cluster running.
   */
  stop(): Promise<void>;
}

async function credentialsOf(api: Api, cluster: ActorCluster): Promise<{ token: string; ca?: string }> {
  const { namespace } = cluster.metadata;
  const read = async (name: string | undefined, key: string): Promise<string | undefined> =>
    name && entryOf(await api.get<Secret>(pathOf(kinds.Secret, { namespace, name })), key);
  const secret = names.tokenSecret(cluster);
  const token = await read(secret, 'token');
  if (!token) throw new ActorError('UNAUTHORIZED', `The Secret ${namespace}/${secret} is missing, or has no token.`);
  return { token, ca: await read(names.caSecret(cluster), 'ca.crt') };
}

/** Connects to an ActorCluster whose status has an endpoint. */
export async function connectTo(
  api: Api,
  resource: ActorCluster,
  options: KubernetesOptions,
  disposal: 'stop' | 'close',
): Promise<KubernetesCluster> {
  const { name, namespace } = resource.metadata;
  const status = resource.status!;
  const { token, ca } = await credentialsOf(api, resource);
  const { endpoint = status.endpoints!, actors, external, tls = ca ? { ca } : undefined } = options;
  const client = await connect({ endpoint, token, tls, actors, external, cluster: status.cluster });

  const cluster: KubernetesCluster = {
    ...client,
    name,
    namespace,
    endpoint: [endpoint].flat()[0]!,
    webEndpoint: status.webEndpoint!,
    token,
    rescaleWorkers: (count, rescaleOptions) =>
      withErrorCodes(rescale(api, resource, count, rescaleOptions, options.onProgress)),
    async stop() {
      await client.close();
      await withErrorCodes(removeCluster(api, resource));
      await withErrorCodes(removeOwnNamespace(api, namespace));
    },
    [Symbol.asyncDispose]: () => cluster[disposal](),
  };
  return Object.defineProperty(cluster, 'token', { enumerable: false });
}
