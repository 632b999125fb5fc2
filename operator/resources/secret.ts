import type { V1Secret } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { userOfToken } from '../api/tokens.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { headOf, names } from './names.ts';
import type { KeyPair, TlsFiles, Tokens } from './pod-template.ts';

export type Secret = Raw<V1Secret>;

function secret(cluster: ActorCluster, name: string, entries: Record<string, string | undefined>): Secret {
  const present = Object.entries(entries).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return {
    ...headOf(cluster, kinds.Secret, name),
    type: 'Opaque',
    data: Object.fromEntries(present.map(([key, text]) => [key, Buffer.from(text).toString('base64')])),
  };
}

/** In a fixed order, so that nothing restarts when the two tokens only change places. */
export function acceptedTokens({ token, otherToken }: Tokens): string[] {
  return otherToken === undefined ? [token] : [token, otherToken].sort();
}

/** The part of NATS's configuration that says who may connect. */
function natsAuthorization(tokens: Tokens): string {
  const users = acceptedTokens(tokens).map((token) => ({ user: userOfToken(token), password: token }));
  const login = users.length > 1 ? { users } : { token: tokens.token };
  return `authorization: ${JSON.stringify({ ...login, timeout: 10 })}\n`;
}

/** `token` is always one that NATS accepts, so it is the key that clients read. */
export function authSecret(cluster: ActorCluster, tokens: Tokens): Secret {
  const { token, otherToken, routePassword } = tokens;
  return secret(cluster, names.auth(cluster), {
    token,
    otherToken,
    routePassword,
    acceptedTokens: acceptedTokens(tokens).join('\n'),
    natsAuthorization: natsAuthorization(tokens),
  });
}

export function tlsSecret(cluster: ActorCluster, { ca, served, authority }: TlsFiles): Secret {
  const file = (text: string | undefined): string | undefined => text && `${text}\n`;
  return secret(cluster, names.certificates(cluster), {
    'ca.crt': file(ca),
    'tls.crt': file(served?.cert),
    'tls.key': file(served?.key),
    'authority.crt': file(authority?.cert),
    'authority.key': file(authority?.key),
  });
}

/** One entry of a Secret as text, without the newline that `echo` leaves; undefined if it is missing or empty. */
export function entryOf(secret: Secret | undefined, key: string): string | undefined {
  return (
    Buffer.from(secret?.data?.[key] ?? '', 'base64')
      .toString()
      .trim() || undefined
  );
}

/** The entries `NAME.crt` and `NAME.key`, if the Secret has both. */
export function pairOf(secret: Secret | undefined, name: string): KeyPair | undefined {
  const [cert, key] = [entryOf(secret, `${name}.crt`), entryOf(secret, `${name}.key`)];
  return cert && key ? { cert, key } : undefined;
}
