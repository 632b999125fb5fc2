import type { ActorCluster, Status } from '../api/actor-cluster.ts';
import { hostAndPort } from '../kube/access.ts';
import type { Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { natsScheme, serviceHost } from '../resources/names.ts';
import type { Service } from '../resources/services.ts';

const MOST_ENDPOINTS = 8;

export interface Routes {
  clientService?: Service;
  webService?: Service;
  /** The external addresses of the ready nodes. */
  nodeAddresses: string[];
  pods: Pod[];
}

/** Each `host:port` that reaches a Service, the best first. */
function addressesOf(cluster: ActorCluster, service: Service | undefined, nodeHosts: string[]): string[] {
  const [{ port, nodePort } = { port: 0 }] = service?.spec?.ports ?? [];
  if (!service || !port) return [];
  const { host, type } = cluster.spec.service;
  const at = (hosts: (string | undefined)[], number: number | undefined): string[] =>
    hosts.flatMap((each) => (each && number ? hostAndPort(each, number) : []));
  if (type === 'ClusterIP') return at([host, serviceHost(cluster, service.metadata.name)], port);
  const balancers = service.status?.loadBalancer?.ingress?.map(({ hostname, ip }) => hostname ?? ip) ?? [];
  return [...at([host], type === 'NodePort' ? nodePort : port), ...at(balancers, port), ...at(nodeHosts, nodePort)];
}

export function endpointsOf(
  cluster: ActorCluster,
  routes: Routes,
): Pick<Status, 'endpoint' | 'endpoints' | 'webEndpoint'> {
  const { url } = cluster.spec.nats;
  const podHosts = routes.pods
    .filter((pod) => roleOf(pod) === (url ? 'supervisor' : 'nats'))
    .flatMap(({ status }) => status?.hostIP ?? []);
  const nodeHosts = [...routes.nodeAddresses, ...podHosts];
  const urls =
    url?.split(/, ?/) ??
    addressesOf(cluster, routes.clientService, nodeHosts).map((address) => `${natsScheme(cluster)}://${address}`);
  const [webAddress] = addressesOf(cluster, routes.webService, nodeHosts);
  return {
    ...(urls.length > 0 && { endpoint: urls[0], endpoints: [...new Set(urls)].slice(0, MOST_ENDPOINTS) }),
    ...(webAddress && { webEndpoint: `http://${webAddress}` }),
  };
}
