import { randomBytes } from 'node:crypto';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { kinds } from '../kube/kinds.ts';
import { names } from '../resources/names.ts';
import type { Inputs } from '../resources/pod-template.ts';
import { entryOf, type Secret } from '../resources/secret.ts';
import { claimFault } from './apply.ts';
import type { Context } from './context.ts';
import type { Fault } from './faults.ts';

function lackOf(name: string, secret: Secret | undefined, keys: string[]): Fault | undefined {
  const lacking = keys.find((key) => entryOf(secret, key) === undefined);
  const message = secret
    ? `The Secret ${name} has no key ${lacking}.`
    : `The Secret ${name} does not exist. Create it in this namespace, with ${keys.join(' and ')}.`;
  return lacking ? { reason: 'SecretMissing', message } : undefined;
}

/** Someone may have replaced the token, which goes into NATS's configuration and into the URLs of its routes. */
function ownSecretFault(cluster: ActorCluster, secret: Secret): Fault | undefined {
  const usable = /^[\w.~-]*$/.test(entryOf(secret, 'token') ?? '');
  const message = `The token in the Secret ${secret.metadata.name} may hold only letters, digits and . _ ~ -`;
  return claimFault(cluster, kinds.Secret, secret) ?? (usable ? undefined : { reason: 'Refused', message });
}

/** Reads the Secrets. `lastToken` restores a deleted token, so that running pods and clients keep their access. */
export async function gatherInputs(
  { cache, defaults }: Context,
  cluster: ActorCluster,
  lastToken: string | undefined,
): Promise<Inputs | Fault> {
  const { secretName, tlsSecretName } = cluster.spec.nats;
  const auth = await cache.find<Secret>(cluster, kinds.Secret, names.tokenSecret(cluster));
  const tls = tlsSecretName ? await cache.find<Secret>(cluster, kinds.Secret, tlsSecretName) : undefined;
  const fault =
    (secretName ? lackOf(secretName, auth, ['token']) : auth && ownSecretFault(cluster, auth)) ??
    (tlsSecretName ? lackOf(tlsSecretName, tls, ['tls.crt', 'tls.key']) : undefined);
  return (
    fault ?? {
      ...defaults,
      token: entryOf(auth, 'token') ?? lastToken ?? randomBytes(32).toString('hex'),
      hasCa: entryOf(secretName ? auth : tls, 'ca.crt') !== undefined,
      certificate: entryOf(tls, 'tls.crt'),
    }
  );
}
