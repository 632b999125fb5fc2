import type { V1Secret } from '@kubernetes/client-node';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { kinds, type Raw } from '../kube/kinds.ts';
import { headOf, names } from './names.ts';

export type Secret = Raw<V1Secret>;

export function authSecret(cluster: ActorCluster, token: string): Secret {
  return {
    ...headOf(cluster, kinds.Secret, names.auth(cluster)),
    type: 'Opaque',
    data: { token: Buffer.from(token).toString('base64') },
  };
}

/** One entry of a Secret as text, without the newline that `echo` leaves; undefined if it is missing or empty. */
export function entryOf(secret: Secret | undefined, key: string): string | undefined {
  return (
    Buffer.from(secret?.data?.[key] ?? '', 'base64')
      .toString()
      .trim() || undefined
  );
}
