import type { V1ConfigMap, V1StatefulSet } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS, selectorOf } from '../api/labels.ts';
import { amountOf } from '../api/quantity.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { hashOf, headOf, labelsOf, names, PORTS, referenceTo, serviceHost } from './names.ts';
import { layer, podTemplate, probes, pullPolicyFor, type Inputs, type PodTemplate } from './pod-template.ts';
import { tokenVariable } from './runtime-pod.ts';

function ordinals({ spec }: ActorCluster): number[] {
  return spec.nats.replicas > 1 ? Array.from({ length: spec.nats.replicas }, (_, index) => index) : [];
}

/** The token reaches the file as a variable, so the ConfigMap holds no secret. */
function configuration(cluster: ActorCluster): string {
  const { replicas, storage, tlsSecretName } = cluster.spec.nats;
  const routes = ordinals(cluster).map((index) => `$ROUTE_${index}`);
  const lines = [
    'server_name: $POD_NAME',
    `port: ${PORTS.client}`,
    `http_port: ${PORTS.monitor}`,
    'lame_duck_grace_period: 2s',
    'lame_duck_duration: 30s',
    'authorization { token: $QUOTED_TOKEN, timeout: 10 }',
    'jetstream {',
    '  store_dir: /data',
    '  sync_interval: always',
    // Refusing a write is better than running out of disk in the middle of one.
    `  max_file_store: ${Math.floor(amountOf(storage) * 0.9)}`,
    '}',
    tlsSecretName && 'tls { cert_file: /etc/nats-tls/tls.crt, key_file: /etc/nats-tls/tls.key, timeout: 10 }',
    replicas > 1 && [
      'cluster {',
      '  name: actorcluster',
      `  port: ${PORTS.routes}`,
      // A pod's address means nothing to a client outside.
      '  no_advertise: true',
      '  authorization { user: route, password: $QUOTED_TOKEN, timeout: 10 }',
      `  routes: [${routes.join(', ')}]`,
      '}',
    ],
  ];
  return `${lines.flat().filter(Boolean).join('\n')}\n`;
}

export function natsConfigMap(cluster: ActorCluster): Raw<V1ConfigMap> {
  return {
    ...headOf(cluster, kinds.ConfigMap, names.nats(cluster), labelsOf(cluster, 'nats')),
    data: { 'nats.conf': configuration(cluster) },
  };
}

function serverLayer(cluster: ActorCluster): PodTemplate {
  const { image, memory } = cluster.spec.nats;
  return layer(
    {
      image,
      imagePullPolicy: pullPolicyFor(image),
      args: ['--config', '/etc/nats-config/nats.conf'],
      env: [
        tokenVariable(cluster),
        // NATS parses a variable's value as configuration, where a leading digit would start a number.
        { name: 'QUOTED_TOKEN', value: '"$(ACTORCLUSTER_TOKEN)"' },
        { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
        { name: 'GOMEMLIMIT', value: String(Math.floor(amountOf(memory) * 0.8)) },
      ],
      ports: [
        { name: 'client', containerPort: PORTS.client },
        { name: 'monitor', containerPort: PORTS.monitor },
      ],
      // The full check waits for the streams to catch up, so that a roll never takes a second copy away too soon.
      ...probes(PORTS.monitor, {
        startup: '/healthz',
        readiness: '/healthz?js-server-only=true',
        liveness: '/healthz?js-enabled-only=true',
      }),
      volumeMounts: [
        { name: 'config', mountPath: '/etc/nats-config', readOnly: true },
        { name: names.volume(cluster), mountPath: '/data' },
      ],
    },
    { volumes: [{ name: 'config', configMap: { name: names.nats(cluster) } }] },
  );
}

function peersLayer(cluster: ActorCluster): PodTemplate {
  const name = names.nats(cluster);
  return layer({
    env: ordinals(cluster).map((index) => ({
      name: `ROUTE_${index}`,
      value: `"nats://route:$(ACTORCLUSTER_TOKEN)@${name}-${index}.${serviceHost(cluster, name)}:${PORTS.routes}"`,
    })),
    ports: [{ name: 'routes', containerPort: PORTS.routes }],
    // Hands leaderships and clients to the peers. The image has no shell, and its variants keep the program apart.
    lifecycle: { preStop: { exec: { command: ['/proc/1/exe', '--signal', 'ldm=1'] } } },
  });
}

function tlsLayer(secretName: string): PodTemplate {
  return layer(
    { volumeMounts: [{ name: 'tls', mountPath: '/etc/nats-tls', readOnly: true }] },
    { volumes: [{ name: 'tls', secret: { secretName } }] },
  );
}

export function natsStatefulSet(cluster: ActorCluster, inputs: Inputs): Raw<V1StatefulSet> {
  const { nats } = cluster.spec;
  const name = names.nats(cluster);
  const selector = selectorOf(cluster.metadata.name, 'nats');
  const configHash = hashOf([cluster.metadata.uid, inputs.token, inputs.certificate, configuration(cluster)]);
  return {
    ...headOf(cluster, kinds.StatefulSet, name, labelsOf(cluster, 'nats')),
    spec: {
      replicas: nats.replicas,
      serviceName: name,
      // No server is ready before it has found a majority, so they must start together.
      podManagementPolicy: 'Parallel',
      selector: { matchLabels: selector },
      template: podTemplate(cluster, 'nats', nats, [
        { metadata: { annotations: { [ANNOTATIONS.configHash]: configHash } } },
        serverLayer(cluster),
        ...(nats.replicas > 1 ? [peersLayer(cluster)] : []),
        ...(nats.tlsSecretName ? [tlsLayer(nats.tlsSecretName)] : []),
      ]),
      volumeClaimTemplates: [
        {
          // The ActorCluster owns the volumes, so the data goes with it but outlives a deleted StatefulSet.
          metadata: { name: names.volume(cluster), labels: selector, ownerReferences: [referenceTo(cluster)] },
          spec: {
            accessModes: ['ReadWriteOnce'],
            storageClassName: nats.storageClassName,
            resources: { requests: { storage: String(nats.storage) } },
          },
        },
      ],
    },
  };
}
