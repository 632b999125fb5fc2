import { usesTls, type ActorCluster } from '../api/actor-cluster.ts';
import { kinds } from '../kube/kinds.ts';
import { entryOf, pairOf, type Secret } from '../resources/secret.ts';
import { isPair, unnamedHosts } from '../security/certificates.ts';
import { internalHostsOf } from '../security/tls.ts';
import { claimFault } from './apply.ts';
import type { Fault } from './faults.ts';

/** Each is undefined if the spec has no use for it, or if it is missing. */
export interface Secrets {
  /** The one whose token the pods present: the operator's own, or `nats.secretName`. */
  auth: Secret | undefined;
  usersToken: Secret | undefined;
  certificates: Secret | undefined;
  usersTls: Secret | undefined;
}

function lackOf(name: string | undefined, secret: Secret | undefined, keys: string[]): Fault | undefined {
  const lacking = name && keys.find((key) => entryOf(secret, key) === undefined);
  const message = secret
    ? `The Secret ${name} has no key ${lacking}.`
    : `The Secret ${name} does not exist. Create it in this namespace, with ${keys.join(' and ')}.`;
  return lacking ? { reason: 'SecretMissing', message } : undefined;
}

/** Tokens go into NATS's configuration, and the password into the URLs of its routes. */
function characterFault(secret: Secret | undefined, keys: string[]): Fault | undefined {
  const allowed = (key: string): RegExp => (key === 'routePassword' ? /^[\w.~-]*$/ : /^[\w.~+/=-]*$/);
  const key = keys.find((each) => !allowed(each).test(entryOf(secret, each) ?? ''));
  const signs = key === 'routePassword' ? '. _ ~ -' : '. _ ~ - + / =';
  const message = `The ${key} in the Secret ${secret?.metadata.name} may hold only letters, digits and ${signs}`;
  return key ? { reason: 'Refused', message } : undefined;
}

/** Such a certificate would stop NATS or cut its clients off, so the one in use stays. */
function certificateFault(cluster: ActorCluster, secret: Secret): Fault | undefined {
  const pair = pairOf(secret, 'tls')!;
  const unnamed = unnamedHosts(pair.cert, internalHostsOf(cluster));
  const problem =
    (!isPair(pair) && 'is not PEM, or tls.key is not its key') ||
    (unnamed.length > 0 && `does not name ${unnamed.join(' and ')}`) ||
    (!entryOf(secret, 'ca.crt')!.includes('-----END CERTIFICATE-----') && 'has a ca.crt that is not PEM');
  const message = `The certificate in the Secret ${secret.metadata.name} ${problem}.`;
  return problem ? { reason: 'Refused', message } : undefined;
}

function tokenFault(cluster: ActorCluster, { auth, usersToken }: Secrets): Fault | undefined {
  const { nats, tokenSecretName } = cluster.spec;
  if (nats.secretName) return lackOf(nats.secretName, auth, ['token']);
  return (
    (auth && claimFault(cluster, kinds.Secret, auth)) ??
    characterFault(auth, ['token', 'otherToken', 'routePassword']) ??
    lackOf(tokenSecretName, usersToken, ['token']) ??
    characterFault(usersToken, ['token', 'previousToken'])
  );
}

function tlsFault(cluster: ActorCluster, { certificates, usersTls }: Secrets): Fault | undefined {
  const { spec } = cluster;
  if (!usesTls(spec)) return lackOf(spec.nats.tlsSecretName, usersTls, ['tls.crt', 'tls.key']);
  return (
    (certificates && claimFault(cluster, kinds.Secret, certificates)) ??
    lackOf(spec.tls?.secretName, usersTls, ['tls.crt', 'tls.key', 'ca.crt']) ??
    (usersTls && certificateFault(cluster, usersTls))
  );
}

/** Why the cluster's objects cannot be made from these Secrets. */
export function secretsFault(cluster: ActorCluster, secrets: Secrets): Fault | undefined {
  return tokenFault(cluster, secrets) ?? tlsFault(cluster, secrets);
}
