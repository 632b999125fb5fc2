import { createConnection, isIP } from 'node:net';
import { AuthorizationError, connect, jwtAuthenticator, nkeyAuthenticator } from '@nats-io/transport-node';
import type { NatsConnection, NodeConnectionOptions, ServerInfo } from '@nats-io/transport-node';
import { ActorError } from '../../../actor/errors.ts';
import type { Credentials, TlsOptions } from './credentials.ts';
import { hostAndPort, type Endpoint } from './endpoints.ts';
import { loginFailure } from './login-failures.ts';
import { SETTING } from './secret-files.ts';
import { userOfToken } from './token-user.ts';

const GREETING_MS = 3000;
const LOGIN_MS = 5000;
const GREETING_STEP_MS = 250;
const MAX_GREETING_BYTES = 65_536;
const TLS_FIRST_ADVICE = `A NATS that expects TLS first does that too: for that, give ${SETTING.first}.`;

/** How a process presents itself to every server. */
export interface Login {
  name: string;
  /** Asked for each connection, since credentials may be renewed. */
  credentials(): Credentials;
  inboxPrefix: string;
}

type Greeting = Partial<ServerInfo>;

/** Makes one connection, which does not reconnect by itself. Rejects with an `ActorError` that names the cause. */
export async function handshake(endpoint: Endpoint, login: Login, signal: AbortSignal): Promise<NatsConnection> {
  const credentials = login.credentials();
  const greeting = await readGreeting(endpoint, credentials.tls?.handshakeFirst === true, signal);
  const tls = tlsFor(endpoint, credentials.tls, greeting);
  const logIn = (proof: NodeConnectionOptions): Promise<NatsConnection> =>
    connect({
      servers: hostAndPort(endpoint),
      name: login.name,
      inboxPrefix: login.inboxPrefix,
      ...proof,
      tls,
      timeout: LOGIN_MS,
      reconnect: false,
      resolve: false,
      ignoreClusterUpdates: true,
      noAsyncTraces: true,
    });
  try {
    return await logIn(proofOf(endpoint, credentials)).catch((error: unknown) => {
      const { token, seed } = credentials;
      if (!(error instanceof AuthorizationError) || !token || seed || endpoint.credentials) throw error;
      return logIn({ user: userOfToken(token), pass: token });
    });
  } catch (error) {
    throw loginFailure(error, { endpoint, greeting, credentials, usesTls: tls !== undefined });
  }
}

/** Everything that was given is sent, and the server uses the kind that it is set up for. */
function proofOf(endpoint: Endpoint, { token, jwt, seed }: Credentials): NodeConnectionOptions {
  const authenticator = seed && (jwt ? jwtAuthenticator(jwt, seed) : nkeyAuthenticator(seed));
  return { ...endpoint.credentials, ...(token && { token }), ...(authenticator && { authenticator }) };
}

function tlsFor(
  endpoint: Endpoint,
  given: TlsOptions | undefined,
  greeting: Greeting | undefined,
): TlsOptions | undefined {
  if (greeting && !greeting.tls_required && !greeting.tls_available) {
    if (!given && !endpoint.tls) return undefined;
    throw unavailable(`TLS was asked for, but NATS at ${hostAndPort(endpoint)} does not offer it.`);
  }
  // Left to itself, the client checks the certificate of an IP address against "localhost".
  const name = endpoint.certifiedName;
  const identity = isIP(name) ? { host: name } : { servername: name };
  return { ...identity, ...given };
}

/**
 * Reads a server's first line over a socket of our own. The client cannot abandon a dial, so one that met silence
 * would keep the process alive; and it reports most failures alike. With TLS first, the line is encrypted, so this only
 * checks that the port is open, and gives `undefined`.
 */
function readGreeting(endpoint: Endpoint, tlsFirst: boolean, signal: AbortSignal): Promise<Greeting | undefined> {
  const where = hostAndPort(endpoint);
  return new Promise((resolve, reject) => {
    const socket = createConnection({ host: endpoint.host, port: endpoint.port });
    const settle = (outcome: Greeting | undefined | string): void => {
      clearInterval(timer);
      signal.removeEventListener('abort', abandon);
      socket.destroy();
      if (typeof outcome === 'string') reject(unavailable(outcome));
      else resolve(outcome);
    };
    const abandon = (): void => settle(`The connection to ${where} was abandoned.`);
    const notNats = (sign: string): string =>
      `What listens at ${where} does not seem to be NATS: it ${sign}. Check the endpoint's port.`;
    // Counted in steps, so that time in which this process was blocked does not count against the server.
    let steps = GREETING_MS / GREETING_STEP_MS;
    const timer = setInterval(() => {
      if (--steps > 0) return;
      settle(
        socket.connecting
          ? `Nothing answers at ${where}. Check the endpoint and the network.`
          : `${notNats('sent no greeting')} ${TLS_FIRST_ADVICE}`,
      );
    }, GREETING_STEP_MS);
    signal.addEventListener('abort', abandon);

    let text = '';
    socket.setEncoding('utf8');
    socket.on('connect', () => tlsFirst && settle(undefined));
    socket.on('error', (error) => settle(describeSocketError(error, endpoint)));
    socket.on('end', () => settle(`${notNats('closed the connection')} ${TLS_FIRST_ADVICE}`));
    socket.on('data', (more: string) => {
      text += more;
      if (text.includes('\n') || text.length > MAX_GREETING_BYTES) {
        settle(parseGreeting(text) ?? notNats('speaks another protocol'));
      }
    });
  });
}

function parseGreeting(text: string): Greeting | undefined {
  try {
    return JSON.parse(/^INFO\s+(\{.*\})/i.exec(text)?.[1] ?? '') as Greeting;
  } catch {
    return undefined;
  }
}

function describeSocketError(error: NodeJS.ErrnoException, endpoint: Endpoint): string {
  const where = hostAndPort(endpoint);
  if (error.code === 'ECONNREFUSED') return `Nothing is listening at ${where}. Check the endpoint, and that NATS runs.`;
  if (error.syscall === 'getaddrinfo')
    return `The host "${endpoint.host}" was not found (${error.code}). Check the endpoint.`;
  return `NATS at ${where} cannot be reached: ${error.code ?? error.message}.`;
}

function unavailable(message: string): ActorError {
  return new ActorError('UNAVAILABLE', message);
}
