import type { V1Service } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { selectorOf } from '../api/labels.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { headOf, labelsOf, names, PORTS } from './names.ts';

export type Service = Raw<V1Service>;

// NATS speaks first, so a mesh that sniffs the protocol would wait for ever.
const natsPort = { name: 'client', port: PORTS.client, appProtocol: 'tcp' };

export function clientService(cluster: ActorCluster): Service {
  const { type, clientNodePort } = cluster.spec.service;
  return {
    ...headOf(cluster, kinds.Service, names.clientService(cluster), labelsOf(cluster, 'nats')),
    spec: {
      type,
      selector: selectorOf(cluster.metadata.name, 'nats'),
      ports: [{ ...natsPort, targetPort: PORTS.client, nodePort: clientNodePort }],
    },
  };
}

export function webService(cluster: ActorCluster): Service {
  const { service, web } = cluster.spec;
  return {
    ...headOf(cluster, kinds.Service, names.web(cluster), labelsOf(cluster, 'web')),
    spec: {
      type: service.type,
      selector: selectorOf(cluster.metadata.name, web.replicas > 0 ? 'web' : 'supervisor'),
      ports: [
        { name: 'web', port: PORTS.web, targetPort: PORTS.web, appProtocol: 'http', nodePort: service.webNodePort },
      ],
    },
  };
}

/** Gives each server a name by which its peers find it before it is ready. */
export function natsPeerService(cluster: ActorCluster): Service {
  return {
    ...headOf(cluster, kinds.Service, names.nats(cluster), labelsOf(cluster, 'nats')),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: selectorOf(cluster.metadata.name, 'nats'),
      ports: [natsPort, { name: 'routes', port: PORTS.routes, appProtocol: 'tcp' }],
    },
  };
}
