import { connect, type Cluster, type ConnectOptions } from '../../runtime/index.ts';
import { usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import type { Api } from '../kube/api.ts';
import { names, serviceHost } from '../resources/names.ts';
import { followCredentials, type Credentials } from './credentials.ts';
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

/** Under `spec.tls` the certificate is checked for the Service's name, so that any node or port-forward will do. */
function trustIn(cluster: ActorCluster, credentials: () => Credentials): ConnectOptions['tls'] {
  if (!credentials().ca) return undefined;
  const byService = usesTls(cluster.spec) && !cluster.spec.nats.url;
  return {
    ...(byService && { servername: serviceHost(cluster, names.clientService(cluster)) }),
    get ca() {
      return credentials().ca;
    },
  };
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
  const credentials = await followCredentials(api, resource);
  const token = (): string => credentials().token;
  const { endpoint = status.endpoints!, actors, external, include, tls = trustIn(resource, credentials) } = options;
  const client = await connect({ endpoint, token, tls, actors, external, include, cluster: status.cluster });

  const cluster: KubernetesCluster = {
    ...client,
    name,
    namespace,
    endpoint: [endpoint].flat()[0]!,
    webEndpoint: status.webEndpoint!,
    get token() {
      return token();
    },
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
