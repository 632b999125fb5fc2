// Only what comes in is limited. Actors may need any address, and the supervisors need the Kubernetes API.
import type { ActorCluster } from '../api/actor-cluster.ts';
import { LABELS, selectorOf, type Role } from '../api/labels.ts';
import { kinds, type KubeObject } from '../kube/kinds.ts';
import { DIRECT_PORTS, headOf, labelsOf, PORTS } from './names.ts';
import { serviceTypeOf } from './services.ts';

/** The client library's type calls the field `from` by another name. */
interface Rule {
  ports: { port: number; endPort?: number }[];
  /** Absent: anyone. */
  from?: object[];
}

export type NetworkPolicy = KubeObject & {
  spec: { podSelector: object; policyTypes: string[]; ingress: Rule[] };
};

const OPERATOR = {
  namespaceSelector: {},
  podSelector: { matchLabels: { 'app.kubernetes.io/name': 'actorcluster', 'app.kubernetes.io/component': 'operator' } },
};

const podsWith = (matchLabels: Record<string, string>): object => ({ podSelector: { matchLabels } });

function serviceRule(cluster: ActorCluster, which: 'client' | 'web'): Rule {
  const byType = serviceTypeOf(cluster, which) === 'ClusterIP' ? [{ podSelector: {} }] : undefined;
  const clients = cluster.spec.networkPolicy?.clients ?? byType;
  // With the cluster's own pods the list is never empty, which would mean anyone.
  const from = clients && [podsWith({ [LABELS.cluster]: cluster.metadata.name }), ...clients];
  return { ports: [{ port: PORTS[which] }], from };
}

/** One policy for each role. */
export function networkPolicies(cluster: ActorCluster): NetworkPolicy[] {
  const { networkPolicy, nats, web, readinessPort } = cluster.spec;
  if (!networkPolicy?.enabled) return [];
  const { name } = cluster.metadata;
  const monitors = [OPERATOR, ...(networkPolicy.monitors ?? [{ namespaceSelector: {} }])];
  const metrics = { ports: [{ port: readinessPort }], from: monitors };
  const among = (role: Role, ports: Rule['ports'][number]): Rule => ({
    ports: [ports],
    from: [podsWith(selectorOf(name, role))],
  });
  const policy = (role: Role, ingress: Rule[]): NetworkPolicy => ({
    ...headOf(cluster, kinds.NetworkPolicy, `${name}-${role}`, labelsOf(cluster, role)),
    spec: { podSelector: { matchLabels: selectorOf(name, role) }, policyTypes: ['Ingress'], ingress },
  });
  const natsRules = [
    serviceRule(cluster, 'client'),
    among('nats', { port: PORTS.routes }),
    { ports: [{ port: PORTS.monitor }], from: monitors },
  ];
  return [
    ...(nats.url ? [] : [policy('nats', natsRules)]),
    policy('supervisor', [metrics, serviceRule(cluster, 'web')]),
    policy('worker', [metrics, among('worker', DIRECT_PORTS)]),
    ...(web.replicas > 0 ? [policy('web', [metrics, serviceRule(cluster, 'web')])] : []),
  ];
}
