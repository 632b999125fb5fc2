import type { V1Role, V1RoleBinding } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { kinds, type KubeObject, type Raw } from '../kube/kinds.ts';
import { deployment, type Deployment } from './deployment.ts';
import { headOf, labelsOf, names, PORTS } from './names.ts';
import { layer, podTemplate, type Inputs } from './pod-template.ts';
import { runtimeLayers, settings } from './runtime-pod.ts';

const dashboardLayer = layer({
  env: settings({ WEB_PORT: PORTS.web }),
  ports: [{ name: 'web', containerPort: PORTS.web }],
});

export function supervisorDeployment(cluster: ActorCluster, inputs: Inputs): Deployment {
  const { metadata, spec } = cluster;
  const name = names.supervisor(cluster);
  // A new count replaces the supervisors, which should not happen while NATS is away.
  const copies = inputs.nats?.growth ? 1 : spec.nats.replicas;
  const template = podTemplate(cluster, inputs, 'supervisor', spec.supervisors, [
    ...runtimeLayers(cluster, inputs, 'supervisor'),
    dashboardLayer,
    layer(
      { env: settings({ STORE_REPLICAS: copies, WATCH_PODS: `${metadata.namespace}/${metadata.name}` }) },
      { serviceAccountName: name, automountServiceAccountToken: true },
    ),
  ]);
  return deployment(cluster, { name, role: 'supervisor', replicas: spec.supervisors.replicas, template });
}

export function webDeployment(cluster: ActorCluster, inputs: Inputs): Deployment {
  const { web } = cluster.spec;
  const template = podTemplate(cluster, inputs, 'web', web, [...runtimeLayers(cluster, inputs, 'web'), dashboardLayer]);
  return deployment(cluster, { name: names.web(cluster), role: 'web', replicas: web.replicas, template });
}

/** Lets the supervisors watch pods, and nothing else. */
export function supervisorRights(cluster: ActorCluster): [KubeObject, Raw<V1Role>, Raw<V1RoleBinding>] {
  const name = names.supervisor(cluster);
  const labels = labelsOf(cluster, 'supervisor');
  return [
    headOf(cluster, kinds.ServiceAccount, name, labels),
    {
      ...headOf(cluster, kinds.Role, name, labels),
      rules: [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'list', 'watch'] }],
    },
    {
      ...headOf(cluster, kinds.RoleBinding, name, labels),
      roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name, namespace: cluster.metadata.namespace }],
    },
  ];
}
