import type { V1EnvVar } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS, type Role } from '../api/labels.ts';
import { hashOf, names, natsScheme, PORTS, serviceHost } from './names.ts';
import { layer, probes, pullPolicyFor, type Inputs, type PodTemplate } from './pod-template.ts';

const CA_FOLDER = '/etc/actorcluster/tls';

/** Flags of the command line as `ACTORCLUSTER_*` variables, which `env` can override and `kubectl exec` inherits. */
export function settings(flags: Record<string, string | number | boolean | undefined>): V1EnvVar[] {
  return Object.entries(flags)
    .filter(([, value]) => value !== undefined)
    .map(([flag, value]) => ({
      name: `ACTORCLUSTER_${flag}`,
      // The kubelet would expand $(NAME).
      value: String(value).replaceAll('$', () => '$$'),
    }));
}

export function tokenVariable(cluster: ActorCluster): V1EnvVar {
  return {
    name: 'ACTORCLUSTER_TOKEN',
    valueFrom: { secretKeyRef: { name: names.tokenSecret(cluster), key: 'token' } },
  };
}

export function imageOf({ spec }: ActorCluster, inputs: Inputs): { image: string; imagePullPolicy: string } {
  const image = spec.image ?? inputs.defaultImage;
  const inherited = image === inputs.defaultImage ? inputs.defaultPullPolicy : undefined;
  return { image, imagePullPolicy: spec.imagePullPolicy ?? inherited ?? pullPolicyFor(image) };
}

function endpointInside(cluster: ActorCluster): string {
  const host = serviceHost(cluster, names.clientService(cluster));
  return cluster.spec.nats.url ?? `${natsScheme(cluster)}://${host}:${PORTS.client}`;
}

function annotations(cluster: ActorCluster, inputs: Inputs, role: Role): Record<string, string> {
  const { metrics, readinessPort } = cluster.spec;
  const scraped = metrics.backend === 'prometheus' || (metrics.backend === 'cluster' && role === 'supervisor');
  return {
    [ANNOTATIONS.configHash]: hashOf([cluster.metadata.uid, inputs.token]),
    ...(scraped && {
      'prometheus.io/scrape': 'true',
      'prometheus.io/port': String(readinessPort),
      'prometheus.io/path': '/metrics',
    }),
  };
}

/** Mounts `ca.crt` alone: the same Secret may hold the server's key. */
function trustLayer(cluster: ActorCluster): PodTemplate {
  return layer(
    {
      env: settings({ TLS_CA: `${CA_FOLDER}/ca.crt` }),
      volumeMounts: [{ name: 'nats-ca', mountPath: CA_FOLDER, readOnly: true }],
    },
    {
      volumes: [
        {
          name: 'nats-ca',
          secret: { secretName: names.caSecret(cluster), items: [{ key: 'ca.crt', path: 'ca.crt' }] },
        },
      ],
    },
  );
}

/** What supervisors, workers and web pods share. */
export function runtimeLayers(cluster: ActorCluster, inputs: Inputs, role: Role): PodTemplate[] {
  const { readinessPort, metrics, debug } = cluster.spec;
  const env = settings({
    ENDPOINT: endpointInside(cluster),
    CLUSTER: names.runtimeCluster(cluster),
    // `::` covers both IP families, but release 0.1.0 cannot listen on it where IPv6 is turned off.
    HOST: inputs.ipv6 ? '::' : '0.0.0.0',
    PORT: readinessPort,
    METRICS: metrics.backend,
    DEBUG: debug && JSON.stringify(debug),
  });
  return [
    { metadata: { annotations: annotations(cluster, inputs, role) } },
    layer(
      {
        ...imageOf(cluster, inputs),
        args: [role],
        env: [tokenVariable(cluster), ...env],
        ports: [{ name: 'metrics', containerPort: readinessPort }],
        ...probes(readinessPort, { startup: '/healthz', readiness: '/readyz', liveness: '/healthz' }),
        volumeMounts: [{ name: 'tmp', mountPath: '/tmp' }],
      },
      { volumes: [{ name: 'tmp', emptyDir: {} }] },
    ),
    ...(inputs.hasCa ? [trustLayer(cluster)] : []),
  ];
}
