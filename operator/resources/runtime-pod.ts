import type { V1EnvVar } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS, type Role } from '../api/labels.ts';
import { hashOf, names, natsScheme, PORTS, serviceHost } from './names.ts';
import { layer, probes, pullPolicyFor, type Inputs, type PodTemplate, type Tokens } from './pod-template.ts';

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

function endpointInside(cluster: ActorCluster, inputs: Inputs): string {
  const host = serviceHost(cluster, names.clientService(cluster));
  return cluster.spec.nats.url ?? `${natsScheme(cluster, inputs.hasCa)}://${host}:${PORTS.client}`;
}

export function presentedHashOf({ metadata }: ActorCluster, { token }: Tokens): string {
  return hashOf([metadata.uid, token]);
}

function annotations(cluster: ActorCluster, inputs: Inputs, role: Role): Record<string, string> {
  const { metrics, readinessPort } = cluster.spec;
  const scraped = metrics.backend === 'prometheus' || (metrics.backend === 'cluster' && role === 'supervisor');
  return {
    [ANNOTATIONS.configHash]: presentedHashOf(cluster, inputs),
    ...(inputs.tls && !cluster.spec.nats.url && { [ANNOTATIONS.trust]: inputs.tls.trust }),
    ...(scraped && {
      'prometheus.io/scrape': 'true',
      'prometheus.io/port': String(readinessPort),
      'prometheus.io/path': '/metrics',
    }),
  };
}

/** Mounts `ca.crt` alone: the same Secret may hold the server's key. */
function trustLayer(cluster: ActorCluster, { hasCa }: Inputs): PodTemplate {
  const file = `${CA_FOLDER}/ca.crt`;
  return layer(
    {
      // Until NATS has its first certificate, a pod must connect with TLS or without. The flag would demand TLS.
      env: hasCa ? settings({ TLS_CA: file }) : [{ name: 'NODE_EXTRA_CA_CERTS', value: file }],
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

/** What a pod needs to reach the cluster. */
export function connectionLayers(cluster: ActorCluster, inputs: Inputs): PodTemplate[] {
  const env = settings({ ENDPOINT: endpointInside(cluster, inputs), CLUSTER: names.runtimeCluster(cluster) });
  const trusts = inputs.hasCa || (inputs.tls && !cluster.spec.nats.url);
  return [layer({ env: [tokenVariable(cluster), ...env] }), ...(trusts ? [trustLayer(cluster, inputs)] : [])];
}

/** What supervisors, workers and web pods share. */
export function runtimeLayers(cluster: ActorCluster, inputs: Inputs, role: Role): PodTemplate[] {
  const { readinessPort, metrics, debug } = cluster.spec;
  const env = settings({
    // `::` covers both IP families, but release 0.1.0 cannot listen on it where IPv6 is turned off.
    HOST: inputs.ipv6 ? '::' : '0.0.0.0',
    PORT: readinessPort,
    METRICS: metrics.backend,
    DEBUG: debug && JSON.stringify(debug),
  });
  return [
    { metadata: { annotations: annotations(cluster, inputs, role) } },
    ...connectionLayers(cluster, inputs),
    layer(
      {
        ...imageOf(cluster, inputs),
        args: [role],
        env,
        ports: [{ name: 'metrics', containerPort: readinessPort }],
        ...probes(readinessPort, { startup: '/healthz', readiness: '/readyz', liveness: '/healthz' }),
        volumeMounts: [{ name: 'tmp', mountPath: '/tmp' }],
      },
      { volumes: [{ name: 'tmp', emptyDir: {} }] },
    ),
  ];
}
