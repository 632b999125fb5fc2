// Reads the Secrets, and takes the token and the certificate one step towards what is wanted.
import { usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import { ANNOTATIONS } from '../api/labels.ts';
import { kinds } from '../kube/kinds.ts';
import { isReady, type Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import { hashOf, names } from '../resources/names.ts';
import { acceptedHashOf } from '../resources/nats.ts';
import type { Inputs, TlsFiles, Tokens } from '../resources/pod-template.ts';
import { presentedHashOf } from '../resources/runtime-pod.ts';
import { entryOf, pairOf, type Secret } from '../resources/secret.ts';
import { hostsOf, issueTls, nextTls, trustOf, type WantedTls } from '../security/tls.ts';
import { firstTokens, hasReached, nextTokens, randomToken, type WantedTokens } from '../security/tokens.ts';
import type { Context } from './context.ts';
import type { Fault } from './faults.ts';
import type { Health } from './health.ts';
import { countedPods } from './observe.ts';
import { secretsFault, type Secrets } from './secret-checks.ts';

export interface Gathered {
  inputs: Inputs;
  /** The replacements that are under way, in plain words. */
  changes: string[];
}

interface Pods {
  servers: Pod[];
  /** Those that stay connected to NATS. */
  clients: Pod[];
}

const markOf = (pod: Pod, annotation: string): string | undefined => pod.metadata.annotations?.[annotation];

async function readSecrets({ cache }: Context, cluster: ActorCluster): Promise<Secrets> {
  const { spec } = cluster;
  const read = async (name: string | undefined): Promise<Secret | undefined> =>
    name ? cache.find<Secret>(cluster, kinds.Secret, name) : undefined;
  return {
    auth: await read(names.tokenSecret(cluster)),
    usersToken: await read(spec.tokenSecretName),
    certificates: await read(usesTls(spec) ? names.certificates(cluster) : undefined),
    usersTls: await read(usesTls(spec) ? spec.tls?.secretName : spec.nats.tlsSecretName),
  };
}

function heldTokens({ spec }: ActorCluster, auth: Secret | undefined, last: Inputs | undefined): Tokens | undefined {
  const token = entryOf(auth, 'token');
  if (!token) return last && { token: last.token, otherToken: last.otherToken, routePassword: last.routePassword };
  // The servers of release 0.1 know each other by the token, and new ones must be able to join them.
  const inherited = spec.nats.replicas > 1 && /^[\w.~-]+$/.test(token) ? token : undefined;
  const routePassword = entryOf(auth, 'routePassword') ?? last?.routePassword ?? inherited ?? randomToken();
  return { token, otherToken: entryOf(auth, 'otherToken'), routePassword };
}

function stepTokens(cluster: ActorCluster, held: Tokens, wanted: WantedTokens | undefined, pods: Pods): Tokens {
  const { servers, clients } = pods;
  return nextTokens(held, wanted, {
    natsAcceptsAll:
      servers.some(isReady) &&
      servers.every((pod) => markOf(pod, ANNOTATIONS.accepted) === acceptedHashOf(cluster, held)),
    podsPresentToken: clients.every((pod) => markOf(pod, ANNOTATIONS.configHash) === presentedHashOf(cluster, held)),
  });
}

function heldTls(certificates: Secret | undefined, last: Inputs | undefined): TlsFiles | undefined {
  const ca = entryOf(certificates, 'ca.crt');
  if (!ca) return last?.tls;
  return { ca, trust: '', served: pairOf(certificates, 'tls'), authority: pairOf(certificates, 'authority') };
}

function stepTls(
  cluster: ActorCluster,
  held: TlsFiles | undefined,
  wanted: WantedTls,
  { servers, clients }: Pods,
): TlsFiles {
  const secured = servers.filter((pod) => markOf(pod, ANNOTATIONS.certificate));
  const progress = {
    // With the Secret lost, the running servers' certificate cannot be kept, and waiting would turn TLS off.
    hasClients: clients.length > 0 && !cluster.spec.nats.url && (held?.served !== undefined || secured.length === 0),
    podsTrustWanted: [...clients, ...secured].every((pod) => markOf(pod, ANNOTATIONS.trust) === trustOf(wanted)),
    natsServesHeld:
      servers.length > 0 &&
      servers.every((pod) => isReady(pod) && markOf(pod, ANNOTATIONS.certificate) === hashOf(held?.served?.cert ?? '')),
  };
  return nextTls(held, wanted, progress, new Date());
}

async function gatherTls(
  { cache }: Context,
  cluster: ActorCluster,
  { usersTls }: Secrets,
  held: TlsFiles | undefined,
  pods: Pods,
): Promise<Pick<Inputs, 'tls' | 'certificate'> & { changes: string[] }> {
  if (!usesTls(cluster.spec)) return { certificate: entryOf(usersTls, 'tls.crt'), changes: [] };
  const wanted = usersTls
    ? { ca: entryOf(usersTls, 'ca.crt')!, served: pairOf(usersTls, 'tls')! }
    : await issueTls(held, hostsOf(cluster, cache.nodes()), new Date());
  const tls = stepTls(cluster, held, wanted, pods);
  const changes = tls.served?.cert === wanted.served.cert ? [] : ['The pods are getting a new certificate authority.'];
  return { tls, certificate: tls.served?.cert, changes };
}

/** `last` restores a deleted Secret, so that running pods and clients keep their access. */
export async function gatherInputs(
  context: Context,
  cluster: ActorCluster,
  last: Inputs | undefined,
  health: Health,
): Promise<Gathered | Fault> {
  const secrets = await readSecrets(context, cluster);
  const fault = secretsFault(cluster, secrets);
  if (fault) return fault;
  const { auth, usersToken, usersTls, certificates } = secrets;
  const all = countedPods(context, cluster);
  const withRole = (...roles: string[]): Pod[] => all.filter((pod) => roles.includes(roleOf(pod)));
  const pods = { servers: withRole('nats'), clients: withRole('supervisor', 'worker', 'web') };

  const wanted = usersToken && { token: entryOf(usersToken, 'token')!, previous: entryOf(usersToken, 'previousToken') };
  const held = heldTokens(cluster, auth, last);
  // Release 0.1 cannot log in while NATS accepts two tokens.
  const tokens = held ? (health.unsupported ? held : stepTokens(cluster, held, wanted, pods)) : firstTokens(wanted);
  const { changes, ...tls } = await gatherTls(context, cluster, secrets, heldTls(certificates, last), pods);
  if (!hasReached(tokens, wanted)) {
    changes.push(
      health.unsupported ? 'The new token waits for an image of 0.2 or later.' : 'The token is being replaced.',
    );
  }
  const { url } = cluster.spec.nats;
  const hasCa = tls.tls && !url ? tls.tls.served !== undefined : entryOf(url ? auth : usersTls, 'ca.crt') !== undefined;
  return { inputs: { ...context.defaults, ...tokens, ...tls, hasCa }, changes };
}
