import type { ActorCluster, Status } from '../api/actor-cluster.ts';
import { hostAndPort } from '../kube/access.ts';
import { addressesOfNodes, isOnLostNode, type Node } from '../kube/nodes.ts';
import type { Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { natsScheme, serviceHost } from '../resources/names.ts';
import { serviceTypeOf, webScheme, type Service } from '../resources/services.ts';

const MOST_ENDPOINTS = 8;

export interface Routes {
  clientService?: Service;
  webService?: Service;
  nodes: Node[];
  pods: Pod[];
}

/** Every node serves a node port. Those that run the cluster's own pods come before the rest of the internal addresses. */
function nodeHostsOf({ spec }: ActorCluster, { nodes, pods }: Routes): string[] {
  const reachable = pods.filter((pod) => !isOnLostNode(pod, nodes));
  const nearest = reachable.filter((pod) => roleOf(pod) === (spec.nats.url ? 'supervisor' : 'nats'));
  const hostsOf = (some: Pod[]): string[] => some.flatMap(({ status }) => status?.hostIP ?? []);
  return [
    ...addressesOfNodes(nodes, ['ExternalIP', 'ExternalDNS']),
    ...hostsOf(nearest),
    ...(nodes.length > 0 ? addressesOfNodes(nodes, ['InternalIP']) : hostsOf(reachable).sort()),
  ];
}

/** Each `host:port` that reaches a Service, the best first. */
function addressesOf(cluster: ActorCluster, which: 'client' | 'web', routes: Routes): string[] {
  const service = routes[`${which}Service`];
  const [{ port, nodePort } = { port: 0 }] = service?.spec?.ports ?? [];
  if (!service || !port) return [];
  const { host } = cluster.spec.service;
  const type = serviceTypeOf(cluster, which);
  const at = (hosts: (string | undefined)[], number: number | undefined): string[] =>
    hosts.flatMap((each) => (each && number ? hostAndPort(each, number) : []));
  if (type === 'ClusterIP') return at([host, serviceHost(cluster, service.metadata.name)], port);
  const balancers = service.status?.loadBalancer?.ingress?.map(({ hostname, ip }) => hostname ?? ip) ?? [];
  return [
    ...at([host], type === 'NodePort' ? nodePort : port),
    ...at(balancers, port),
    ...at(nodeHostsOf(cluster, routes), nodePort),
  ];
}

export function endpointsOf(
  cluster: ActorCluster,
  routes: Routes,
): Pick<Status, 'endpoint' | 'endpoints' | 'webEndpoint'> {
  const { url } = cluster.spec.nats;
  const urls =
    url?.split(/, ?/) ?? addressesOf(cluster, 'client', routes).map((address) => `${natsScheme(cluster)}://${address}`);
  const [webAddress] = addressesOf(cluster, 'web', routes);
  return {
    ...(urls.length > 0 && { endpoint: urls[0], endpoints: [...new Set(urls)].slice(0, MOST_ENDPOINTS) }),
    ...(webAddress && { webEndpoint: `${webScheme(cluster)}://${webAddress}` }),
  };
}
