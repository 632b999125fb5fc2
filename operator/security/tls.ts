// Brings in a certificate in steps, so that no pod meets one that it does not trust: the pods get its authority first,
// then NATS serves it, and then the earlier authority goes. Turning TLS on in a running cluster takes the same steps.
import type { ActorCluster } from '../api/actor-cluster.ts';
import { addressesOfNodes, type Node } from '../kube/nodes.ts';
import { hashOf, names, serviceHost } from '../resources/names.ts';
import type { KeyPair, TlsFiles } from '../resources/pod-template.ts';
import { ensureAuthority, ensureCertificate, remainingMs, type Hosts } from './certificates.ts';

const MOST_NODE_ADDRESSES = 64;

/** The certificate that the cluster should serve. */
export interface WantedTls {
  /** The PEM certificates by which it is verified. */
  ca: string;
  served: KeyPair;
  /** The operator's own authority, if that has signed it. */
  authority?: KeyPair;
}

export interface TlsProgress {
  /** Whether any pod relies on NATS, and would be cut off by a certificate that it does not trust. */
  hasClients: boolean;
  podsTrustWanted: boolean;
  natsServesHeld: boolean;
}

/** The names by which the cluster's own pods reach NATS. */
export function internalHostsOf(cluster: ActorCluster): string[] {
  const { url, replicas } = cluster.spec.nats;
  const peers = replicas > 1 ? [`*.${serviceHost(cluster, names.nats(cluster))}`] : [];
  return url ? [] : [serviceHost(cluster, names.clientService(cluster)), ...peers];
}

function hostOf(url: string | undefined): string[] {
  return url && URL.canParse(url) ? [new URL(url).hostname.replace(/^\[|\]$/g, '')] : [];
}

/** Each new certificate restarts NATS, and nodes come and go. So only the status's first endpoints must be named. */
export function hostsOf(cluster: ActorCluster, nodes: Node[]): Hosts {
  const { spec, status = {}, metadata } = cluster;
  const services = [names.clientService(cluster), names.web(cluster)].flatMap((name) => [
    name,
    `${name}.${metadata.namespace}`,
    serviceHost(cluster, name),
    `${serviceHost(cluster, name)}.cluster.local`,
  ]);
  const endpoints = spec.nats.url ? [] : (status.endpoints ?? []);
  const ofNodes = [['ExternalIP', 'ExternalDNS'], ['InternalIP']].flatMap((types) =>
    addressesOfNodes(nodes, types).slice(0, MOST_NODE_ADDRESSES),
  );
  return {
    needed: [
      ...services,
      `*.${serviceHost(cluster, names.nats(cluster))}`,
      ...[spec.service.host ?? [], spec.tls?.hosts ?? []].flat(),
      ...[endpoints[0], status.webEndpoint].flatMap(hostOf),
    ],
    // Loopback is for a port-forward.
    welcome: ['localhost', '127.0.0.1', '::1', ...endpoints.flatMap(hostOf), ...ofNodes],
  };
}

export async function issueTls(held: TlsFiles | undefined, hosts: Hosts, now: Date): Promise<WantedTls> {
  const authority = await ensureAuthority(held?.authority, now);
  return { ca: authority.cert, authority, served: await ensureCertificate(held?.served, authority, hosts, now) };
}

function joined(...bundles: string[]): string {
  const blocks = bundles.flatMap((text) => text.match(/-----BEGIN CERT[^]+?-----END CERTIFICATE-----/g) ?? []);
  return [...new Set(blocks)].join('\n');
}

/** The next step from `held`. */
export function nextTls(held: TlsFiles | undefined, wanted: WantedTls, progress: TlsProgress, now: Date): TlsFiles {
  const final = { ...wanted, ca: joined(wanted.ca), trust: trustOf(wanted) };
  // Under an expired certificate no new pod can start, so there is nothing to wait for.
  if (!progress.hasClients || (held?.served && remainingMs(held.served.cert, now) <= 0)) return final;
  const both = { ...final, ca: joined(held?.ca ?? '', wanted.ca) };
  if (held?.served?.cert === wanted.served.cert) return progress.natsServesHeld ? final : both;
  return both.ca === held?.ca && progress.podsTrustWanted ? both : { ...both, served: held?.served };
}

/** What a pod is marked with once it has started with this authority. */
export function trustOf({ ca }: WantedTls): string {
  return hashOf(joined(ca));
}
