import type { ActorCluster } from '../api/actor-cluster.ts';
import { GROUP } from '../api/identity.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { names, natsScheme, PORTS } from './names.ts';
import { pullPolicyFor, RESTRICTED, type Inputs, type PodTemplate } from './pod-template.ts';
import { settings, tokenVariable } from './runtime-pod.ts';

const CONFIGURATION = `${GROUP}/nats-config`;

/**
 * What the NATS pods have while one server becomes several: two containers that carry the stream over, as
 * `operator/growth` describes. They use the operator's image, since the cluster's own may be too old to have the command.
 */
export function growthLayer(cluster: ActorCluster, inputs: Inputs, configuration: string): PodTemplate {
  const { spec } = cluster;
  const common = {
    image: inputs.defaultImage,
    imagePullPolicy: inputs.defaultPullPolicy ?? pullPolicyFor(inputs.defaultImage),
    env: [
      tokenVariable(cluster),
      { name: 'ACTORCLUSTER_SERVER', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'NVIDIA_VISIBLE_DEVICES', value: 'void' },
      ...settings({
        ENDPOINT: `${natsScheme(cluster, inputs.hasCa)}://localhost:${PORTS.client}`,
        COPIES: spec.nats.replicas,
        FOLDER: '/data',
        PORT: PORTS.growth,
      }),
    ],
    resources: { requests: { cpu: '10m', memory: '64Mi' }, limits: { memory: '256Mi' } },
    securityContext: RESTRICTED,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: [{ name: names.volume(cluster), mountPath: '/data' }],
  };
  const readinessProbe = { httpGet: { path: '/readyz', port: PORTS.growth }, periodSeconds: 1, timeoutSeconds: 5 };
  const configFile = { path: 'nats.conf', fieldRef: { fieldPath: `metadata.annotations['${CONFIGURATION}']` } };
  return {
    metadata: { annotations: { [ANNOTATIONS.growth]: 'true', [CONFIGURATION]: configuration } },
    spec: {
      imagePullSecrets: inputs.defaultPullSecrets?.map((name) => ({ name })),
      initContainers: [{ name: 'set-aside', args: ['grow-nats', 'set-aside'], ...common }],
      containers: [{ name: 'carry-over', args: ['grow-nats', 'carry-over'], ...common, readinessProbe }],
      // The ConfigMap still describes one server, so these pods bring their configuration with them.
      volumes: [{ name: 'config', downwardAPI: { items: [configFile] } }],
    },
  };
}
