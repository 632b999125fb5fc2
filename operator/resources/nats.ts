import type { V1ConfigMap, V1StatefulSet } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS, selectorOf } from '../api/labels.ts';
import { amountOf } from '../api/quantity.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { merge } from './merge.ts';
import { hashOf, headOf, labelsOf, names, PORTS, referenceTo, serviceHost } from './names.ts';
import {
  layer,
  podTemplate,
  probes,
  pullPolicyFor,
  type Inputs,
  type NatsState,
  type PodTemplate,
  type Tokens,
} from './pod-template.ts';
import { growthLayer } from './nats-growth.ts';
import { acceptedTokens } from './secret.ts';
import { OPAQUE_PORTS } from './services.ts';

/** The least that NATS allows. It closes its clients over this time, at one a second or faster. */
const LAME_DUCK_SECONDS = 30;

/** What NATS may store on a volume. Refusing a write is better than running out of disk in the middle of one. */
export function storeLimitOf({ spec }: ActorCluster, nats: NatsState | undefined): number {
  return Math.floor((nats?.volumeBytes ?? amountOf(spec.nats.storage)) * 0.9);
}

function ordinals({ spec }: ActorCluster): number[] {
  return spec.nats.replicas > 1 ? Array.from({ length: spec.nats.replicas }, (_, index) => index) : [];
}

const CERTIFICATE = 'cert_file: /etc/nats-tls/tls.crt, key_file: /etc/nats-tls/tls.key, timeout: 10';

/** Secrets reach it from another file and from variables, so the ConfigMap holds none. */
function configuration(cluster: ActorCluster, inputs: Inputs): string {
  const { replicas, tlsSecretName } = cluster.spec.nats;
  const routes = ordinals(cluster).map((index) => `$ROUTE_${index}`);
  const lines = [
    'server_name: $POD_NAME',
    `port: ${PORTS.client}`,
    `http_port: ${PORTS.monitor}`,
    'lame_duck_grace_period: 2s',
    `lame_duck_duration: ${LAME_DUCK_SECONDS}s`,
    "include '../nats-auth/authorization.conf'",
    'jetstream {',
    '  store_dir: /data',
    '  sync_interval: always',
    `  max_file_store: ${storeLimitOf(cluster, inputs.nats)}`,
    '}',
    (tlsSecretName ?? inputs.tls?.served) && `tls { ${CERTIFICATE} }`,
    replicas > 1 && [
      // The growth from one server places the stream by this tag.
      'server_tags: [$POD_NAME]',
      'cluster {',
      '  name: actorcluster',
      `  port: ${PORTS.routes}`,
      // A pod's address means nothing to a client outside.
      '  no_advertise: true',
      '  authorization { user: route, password: $QUOTED_ROUTE_PASSWORD, timeout: 10 }',
      inputs.tls?.served && `  tls { ${CERTIFICATE}, ca_file: /etc/nats-tls/ca.crt }`,
      `  routes: [${routes.join(', ')}]`,
      '}',
    ],
  ];
  return `${lines.flat().filter(Boolean).join('\n')}\n`;
}

export function natsConfigMap(cluster: ActorCluster, inputs: Inputs): Raw<V1ConfigMap> {
  // The first server's container may restart before its pod is replaced, and must then still run alone.
  const described = inputs.nats?.growth ? merge(cluster, { spec: { nats: { replicas: 1 } } }) : cluster;
  return {
    ...headOf(cluster, kinds.ConfigMap, names.nats(cluster), labelsOf(cluster, 'nats')),
    data: { 'nats.conf': configuration(described, inputs) },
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
        { name: 'auth', mountPath: '/etc/nats-auth', readOnly: true },
        { name: names.volume(cluster), mountPath: '/data' },
      ],
    },
    {
      volumes: [
        { name: 'config', configMap: { name: names.nats(cluster) } },
        {
          name: 'auth',
          secret: {
            secretName: names.auth(cluster),
            items: [{ key: 'natsAuthorization', path: 'authorization.conf' }],
          },
        },
      ],
    },
  );
}

function peersLayer(cluster: ActorCluster): PodTemplate {
  const name = names.nats(cluster);
  const container = {
    env: [
      { name: 'ROUTE_PASSWORD', valueFrom: { secretKeyRef: { name: names.auth(cluster), key: 'routePassword' } } },
      // NATS parses a variable's value as configuration, where a leading digit would start a number.
      { name: 'QUOTED_ROUTE_PASSWORD', value: '"$(ROUTE_PASSWORD)"' },
      ...ordinals(cluster).map((index) => ({
        name: `ROUTE_${index}`,
        value: `"nats://route:$(ROUTE_PASSWORD)@${name}-${index}.${serviceHost(cluster, name)}:${PORTS.routes}"`,
      })),
    ],
    ports: [{ name: 'routes', containerPort: PORTS.routes }],
    // Hands leaderships and clients to the peers. The image has no shell, and its variants keep the program apart.
    lifecycle: { preStop: { exec: { command: ['/proc/1/exe', '--signal', 'ldm=1'] } } },
  };
  return layer(container, { terminationGracePeriodSeconds: LAME_DUCK_SECONDS + 15 });
}

function tlsLayers(cluster: ActorCluster, { tls }: Inputs): PodTemplate[] {
  const secretName = tls?.served ? names.certificates(cluster) : cluster.spec.nats.tlsSecretName;
  if (!secretName) return [];
  // The operator's Secret also holds the key of its authority, which no pod gets.
  const items = tls && ['ca.crt', 'tls.crt', 'tls.key'].map((key) => ({ key, path: key }));
  const annotations = tls && { [ANNOTATIONS.trust]: tls.trust, [ANNOTATIONS.certificate]: hashOf(tls.served!.cert) };
  return [
    { metadata: { annotations } },
    layer(
      { volumeMounts: [{ name: 'tls', mountPath: '/etc/nats-tls', readOnly: true }] },
      { volumes: [{ name: 'tls', secret: { secretName, items } }] },
    ),
  ];
}

export function acceptedHashOf({ metadata }: ActorCluster, tokens: Tokens): string {
  return hashOf([metadata.uid, acceptedTokens(tokens)]);
}

function annotations(cluster: ActorCluster, inputs: Inputs, text: string): Record<string, string> {
  const { metadata, spec } = cluster;
  const isSecured = inputs.tls?.served !== undefined;
  // The routes of release 0.1 had the token and no TLS. Its pods have no such annotation, and can join these.
  const asReleased = !isSecured && acceptedTokens(inputs).includes(inputs.routePassword);
  return {
    [ANNOTATIONS.configHash]: hashOf([metadata.uid, inputs.certificate, text]),
    [ANNOTATIONS.accepted]: acceptedHashOf(cluster, inputs),
    ...(spec.nats.replicas > 1 && !asReleased && { [ANNOTATIONS.routes]: hashOf([inputs.routePassword, isSecured]) }),
    ...OPAQUE_PORTS,
  };
}

/** The ActorCluster owns the volumes, so the data goes with it but outlives a deleted StatefulSet. */
export function claimOwnersOf(cluster: ActorCluster): ReturnType<typeof referenceTo>[] {
  return cluster.spec.nats.keepVolumes ? [] : [referenceTo(cluster)];
}

export function natsStatefulSet(cluster: ActorCluster, inputs: Inputs): Raw<V1StatefulSet> {
  const { nats } = cluster.spec;
  const name = names.nats(cluster);
  const selector = selectorOf(cluster.metadata.name, 'nats');
  const text = configuration(cluster, inputs);
  const growth = inputs.nats?.growth;
  const head = headOf(cluster, kinds.StatefulSet, name, labelsOf(cluster, 'nats'));
  return {
    ...merge(head, growth && { metadata: { annotations: { [ANNOTATIONS.growth]: growth } } }),
    spec: {
      replicas: nats.replicas,
      serviceName: name,
      // No server is ready before it has found a majority, so they must start together.
      podManagementPolicy: 'Parallel',
      selector: { matchLabels: selector },
      updateStrategy: { type: 'RollingUpdate', rollingUpdate: { partition: growth === 'StartingPeers' ? 1 : 0 } },
      template: podTemplate(cluster, inputs, 'nats', nats, [
        { metadata: { annotations: annotations(cluster, inputs, text) } },
        serverLayer(cluster),
        ...(nats.replicas > 1 ? [peersLayer(cluster)] : []),
        ...tlsLayers(cluster, inputs),
        ...(growth ? [growthLayer(cluster, inputs, text)] : []),
      ]),
      volumeClaimTemplates: [
        {
          metadata: { name: names.volume(cluster), labels: selector, ownerReferences: claimOwnersOf(cluster) },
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
