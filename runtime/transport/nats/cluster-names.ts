import { createHash } from 'node:crypto';
import { ActorError } from '../../actor/errors.ts';

const MAX_NAME_LENGTH = 200;

/** The names that one cluster uses on a NATS that it may share. */
export interface ClusterNames {
  /** What every subject starts with, before a dot. */
  root: string;
  /** The JetStream stream of the store. */
  stream: string;
}

/** Names that no other cluster has, whatever characters the two names hold. */
export function namesOf(cluster: string): ClusterNames {
  if (
    typeof cluster !== 'string' ||
    !/\S/.test(cluster) ||
    cluster.length > MAX_NAME_LENGTH ||
    /\p{C}/u.test(cluster)
  ) {
    throw new ActorError(
      'INVALID_OPTION',
      `The cluster name ${JSON.stringify(cluster)} is not valid. Use 1 to ${MAX_NAME_LENGTH} printable characters.`,
    );
  }
  // A stream's name is also a folder's, so capitals alone cannot tell two names apart. No plain name has a "_".
  const word = /^[a-z\d-]{1,48}$/.test(cluster)
    ? cluster
    : `${cluster.replace(/[^a-z\d]+/gi, '-').slice(0, 24)}_${createHash('sha256').update(cluster).digest('hex').slice(0, 20)}`;
  return { root: `actorcluster.${word}`, stream: `actorcluster-${word}` };
}
