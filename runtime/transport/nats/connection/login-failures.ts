// NATS gives no reason when it refuses a login, so the cause is worked out from its greeting and from what was sent.
import { AuthorizationError, UserAuthenticationExpiredError, type ServerInfo } from '@nats-io/transport-node';
import { ActorError, messageOf } from '../../../actor/errors.ts';
import type { Credentials } from './credentials.ts';
import { hostAndPort, type Endpoint } from './endpoints.ts';
import { SETTING } from './secret-files.ts';

/** What is known of one attempt to log in. */
export interface Attempt {
  endpoint: Endpoint;
  /** The server's first line. With TLS first, it is not known. */
  greeting: Partial<ServerInfo> | undefined;
  credentials: Credentials;
  usesTls: boolean;
}

const GIVE_TOKEN = "Pass the cluster's token, or set ACTORCLUSTER_TOKEN.";
const GIVE_PASSWORD = 'A user and password go in the endpoint: nats://USER:PASSWORD@HOST.';
const GIVE_KEY = `Give ${SETTING.creds} or ${SETTING.nkey}.`;

/** Names the cause of a failed login, and the setting to change. The message holds no secret. */
export function loginFailure(error: unknown, attempt: Attempt): ActorError {
  const server = `NATS at ${hostAndPort(attempt.endpoint)}`;
  if (error instanceof AuthorizationError || error instanceof UserAuthenticationExpiredError) {
    return new ActorError('UNAUTHORIZED', `${server} ${refusal(attempt)}`);
  }
  if (attempt.usesTls) return tlsFailure(server, messageOf(error).trim(), attempt);
  return new ActorError('UNAVAILABLE', `${server} broke off the login: ${messageOf(error)}.`);
}

function refusal(attempt: Attempt): string {
  const { endpoint, greeting, credentials } = attempt;
  if (credentials.seed) return keyRefusal(attempt);
  // Only a server that takes nkeys or JWTs sends a nonce to sign.
  const orKey = greeting?.nonce ? ` This server takes a .creds file or an nkey. ${GIVE_KEY}` : '';
  if (endpoint.credentials && 'user' in endpoint.credentials) {
    return `refused the user and password in the endpoint. Check them, and percent-encode any special character.${orKey}`;
  }
  if (credentials.token ?? endpoint.credentials)
    return `refused the token.${orKey || ` ${GIVE_TOKEN} ${GIVE_PASSWORD}`}`;
  return missingLogin(attempt);
}

function missingLogin({ greeting, credentials }: Attempt): string {
  if (greeting?.nonce) return `needs a .creds file or an nkey, and none was given. ${GIVE_KEY}`;
  const advice = `${GIVE_TOKEN} ${GIVE_PASSWORD}${greeting ? '' : ` If the server takes keys: ${GIVE_KEY}`}`;
  if (!credentials.tls?.cert) return `needs a token or another login, and none was given. ${advice}`;
  return `has no user for the client certificate in ${SETTING.cert}, and no other login was given. ${advice}`;
}

function keyRefusal({ greeting, credentials: { jwt } }: Attempt): string {
  if (greeting && !greeting.nonce) {
    return `takes neither ${SETTING.creds} nor ${SETTING.nkey}, but a token or a password. ${GIVE_TOKEN} ${GIVE_PASSWORD}`;
  }
  if (!jwt) {
    return `refused the seed in ${SETTING.nkey}. Check that the server lists its public key. A server that uses JWTs needs ${SETTING.creds}.`;
  }
  const expiry = expiryOf(jwt);
  if (expiry.getTime() <= Date.now())
    return `refused ${SETTING.creds}, which expired at ${expiry.toISOString()}. Renew it.`;
  return `refused ${SETTING.creds}. Check that the server knows this user's account, and that the user is not revoked.`;
}

/** An invalid date if the JWT has no expiry, or cannot be read. */
function expiryOf(jwt: string): Date {
  const claims = Buffer.from(jwt.split('.')[1] ?? '', 'base64url').toString();
  return new Date(Number(/"exp":\s*([1-9]\d*)/.exec(claims)?.[1]) * 1000);
}

function tlsFailure(server: string, reason: string, { greeting, credentials: { tls } }: Attempt): ActorError {
  const failed = (advice: string): ActorError =>
    new ActorError('UNAVAILABLE', `TLS with ${server} failed: ${reason}. ${advice}`);
  if (!greeting && /wrong version number|packet length too long/.test(reason)) {
    return new ActorError('UNAVAILABLE', `${server} does not start with TLS. Leave out ${SETTING.first}.`);
  }
  // An alert is the server's complaint. Any other complaint about a certificate is this side's.
  const alert = /alert.*(certificate|unknown ca)/.test(reason);
  if (!alert && /altnames|does not match/.test(reason))
    return failed('Use a name from its certificate in the endpoint.');
  if (!alert && /certificate has expired|not yet valid/.test(reason))
    return failed("Check the server's certificate and this machine's clock.");
  if (!alert && /certificate/.test(reason)) {
    return failed(
      `If its certificate is from a private authority, give that authority's certificate as ${SETTING.ca}.`,
    );
  }
  if (!alert && !greeting?.tls_verify) return failed("The server's log may give the cause.");
  return certificateRefusal(server, tls?.cert !== undefined);
}

function certificateRefusal(server: string, given: boolean): ActorError {
  const problem = given
    ? `refused the client certificate in ${SETTING.cert}. Check that it has not expired, and that the server trusts its authority.`
    : `needs a client certificate. Give ${SETTING.cert} and ${SETTING.key}.`;
  return new ActorError('UNAUTHORIZED', `${server} ${problem}`);
}
