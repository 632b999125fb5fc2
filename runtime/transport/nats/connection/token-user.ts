import { createHash } from 'node:crypto';

/**
 * NATS takes only one token, but any number of users. So while a token is being replaced, the operator lists each token
 * as the password of the user with this name. `operator/api/tokens.ts` derives the same name.
 */
export function userOfToken(token: string): string {
  return `token-${createHash('sha256').update(`user:${token}`).digest('hex').slice(0, 8)}`;
}
