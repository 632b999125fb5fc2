import type { V1Service } from '@kubernetes/client-node';
import { usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import { selectorOf } from '../api/labels.ts';
import { kinds, type KubeObject, type Raw } from '../kube/kinds.ts';
import { merge } from './merge.ts';
import { headOf, labelsOf, names, PORTS } from './names.ts';

export type Service = Raw<V1Service>;

// NATS speaks first, so a mesh that sniffs the protocol would wait for ever.
const natsPort = { name: 'client', port: PORTS.client, appProtocol: 'tcp' };

/** Linkerd does not read `appProtocol` in every release. It takes this annotation from pods and from Services. */
export const OPAQUE_PORTS = { 'config.linkerd.io/opaque-ports': `${PORTS.client},${PORTS.routes}` };

export function serviceTypeOf({ spec: { service } }: ActorCluster, which: 'client' | 'web'): string {
  return service[`${which}Type`] ?? service.type;
}

export function webScheme({ spec }: ActorCluster): string {
  return usesTls(spec) ? 'https' : 'http';
}

function annotated(head: KubeObject, annotations: Record<string, string> | undefined): KubeObject {
  return merge(head, { metadata: { annotations } });
}

export function clientService(cluster: ActorCluster): Service {
  const { clientNodePort, clientAnnotations, ipFamilyPolicy } = cluster.spec.service;
  const head = headOf(cluster, kinds.Service, names.clientService(cluster), labelsOf(cluster, 'nats'));
  return {
    ...annotated(head, { ...OPAQUE_PORTS, ...clientAnnotations }),
    spec: {
      type: serviceTypeOf(cluster, 'client'),
      ipFamilyPolicy,
      selector: selectorOf(cluster.metadata.name, 'nats'),
      ports: [{ ...natsPort, targetPort: PORTS.client, nodePort: clientNodePort }],
    },
  };
}

export function webService(cluster: ActorCluster): Service {
  const { service, web } = cluster.spec;
  const appProtocol = webScheme(cluster);
  return {
    ...annotated(headOf(cluster, kinds.Service, names.web(cluster), labelsOf(cluster, 'web')), service.webAnnotations),
    spec: {
      type: serviceTypeOf(cluster, 'web'),
      ipFamilyPolicy: service.ipFamilyPolicy,
      selector: selectorOf(cluster.metadata.name, web.replicas > 0 ? 'web' : 'supervisor'),
      ports: [{ name: 'web', port: PORTS.web, targetPort: PORTS.web, appProtocol, nodePort: service.webNodePort }],
    },
  };
}

/** Gives each server a name by which its peers find it before it is ready. */
export function natsPeerService(cluster: ActorCluster): Service {
  return {
    ...annotated(headOf(cluster, kinds.Service, names.nats(cluster), labelsOf(cluster, 'nats')), OPAQUE_PORTS),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: selectorOf(cluster.metadata.name, 'nats'),
      ports: [natsPort, { name: 'routes', port: PORTS.routes, appProtocol: 'tcp' }],
    },
  };
}
