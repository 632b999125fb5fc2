import type { V1Role, V1RoleBinding } from '@kubernetes/client-node';
import { groupsOf, type ActorCluster } from '../api/actor-cluster.ts';
import { kinds, type KubeObject, type Raw } from '../kube/kinds.ts';
import { deployment, type Deployment } from './deployment.ts';
import { headOf, labelsOf, names, PORTS } from './names.ts';
import { layer, podTemplate, type Inputs, type PodTemplate } from './pod-template.ts';
import { runtimeLayers, settings } from './runtime-pod.ts';
import { cpuPoolsOf } from './workers.ts';

/** Mounts keys of a Secret, and gives each flag the path of its key. A change reaches the pod with no restart. */
function filesLayer(name: string, secretName: string, keysByFlag: Record<string, string>): PodTemplate {
  const mountPath = `/etc/actorcluster/${name}`;
  const paths = Object.entries(keysByFlag).map(([flag, key]) => [flag, `${mountPath}/${key}`] as const);
  const items = Object.values(keysByFlag).map((key) => ({ key, path: key }));
  return layer(
    { env: settings(Object.fromEntries(paths)), volumeMounts: [{ name, mountPath, readOnly: true }] },
    { volumes: [{ name, secret: { secretName, items } }] },
  );
}

function dashboardLayers(cluster: ActorCluster, { tls }: Inputs): PodTemplate[] {
  const tokens = filesLayer('web-tokens', names.auth(cluster), { WEB_TOKEN_FILE: 'acceptedTokens' });
  const pair = filesLayer('web-tls', names.certificates(cluster), { WEB_TLS_CERT: 'tls.crt', WEB_TLS_KEY: 'tls.key' });
  return [
    layer({ env: settings({ WEB_PORT: PORTS.web }), ports: [{ name: 'web', containerPort: PORTS.web }] }),
    ...(cluster.spec.tokenSecretName ? [tokens] : []),
    ...(tls?.served ? [pair] : []),
  ];
}

/** The labels let the leader wake a group that has no worker to tell it what the group offers. */
function autoscalePolicies({ spec }: ActorCluster): string | undefined {
  const policies = groupsOf(spec).flatMap((group) => {
    const labels = [cpuPoolsOf(group) > 0 ? 'cpu' : [], group.gpus > 0 ? 'gpu' : []].flat();
    return group.autoscale ? { group: group.name, ...group.autoscale, labels } : [];
  });
  return policies.length > 0 ? JSON.stringify(policies) : undefined;
}

export function supervisorDeployment(cluster: ActorCluster, inputs: Inputs): Deployment {
  const { metadata, spec } = cluster;
  const name = names.supervisor(cluster);
  // A new count replaces the supervisors, which should not happen while NATS is away.
  const copies = inputs.nats?.growth ? 1 : spec.nats.replicas;
  const template = podTemplate(cluster, inputs, 'supervisor', spec.supervisors, [
    ...runtimeLayers(cluster, inputs, 'supervisor'),
    ...dashboardLayers(cluster, inputs),
    layer({ env: settings({ REBALANCE: spec.rebalance, AUTOSCALE: autoscalePolicies(cluster) }) }),
    layer(
      { env: settings({ STORE_REPLICAS: copies, WATCH_PODS: `${metadata.namespace}/${metadata.name}` }) },
      { serviceAccountName: name, automountServiceAccountToken: true },
    ),
  ]);
  return deployment(cluster, { name, role: 'supervisor', replicas: spec.supervisors.replicas, template });
}

export function webDeployment(cluster: ActorCluster, inputs: Inputs): Deployment {
  const { web } = cluster.spec;
  const template = podTemplate(cluster, inputs, 'web', web, [
    ...runtimeLayers(cluster, inputs, 'web'),
    ...dashboardLayers(cluster, inputs),
  ]);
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
