// What the operator derives from a token. The runtime derives the same, and a unit test holds the two together.
import { createHash } from 'node:crypto';

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** NATS takes only one token. While it must accept two, each is the password of the user with this name. */
export function userOfToken(token: string): string {
  return `token-${sha256(`user:${token}`).slice(0, 8)}`;
}

/** Stands for the token in a worker's `POST /discard`, and allows nothing else. */
export function discardProofOf(token: string): string {
  return sha256(`discard:${token}`);
}
