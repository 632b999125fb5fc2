import { createSecureContext } from 'node:tls';
import { nkeys, type NodeConnectionOptions } from '@nats-io/transport-node';
import { messageOf } from '../../../actor/errors.ts';
import { invalid } from '../../../actor/option-checks.ts';
import { readSecret, SETTING } from './secret-files.ts';

const JWT = /eyJ[\w-]+\.[\w-]+\.[\w-]+/;
const USER_SEED = /\bSU[A-Z2-7]{56}\b/;

/** How to use TLS, as the NATS client takes it. */
export type TlsOptions = NonNullable<NodeConnectionOptions['tls']>;

/** How a process proves who it is. These are plain data, since a worker sends them to its pools. */
export interface CredentialOptions {
  /** Space around it is dropped. Only a client, which has no pools, may give a function. Default: none. */
  token?: string | (() => string) | undefined;
  /** The path or the text of a `.creds` file, which holds a user's JWT and seed. Default: none. */
  creds?: string | undefined;
  /** A user's nkey seed, or the path of a file that holds it. Default: none. */
  nkey?: string | undefined;
  /** Default: TLS if the server offers it, trusting the system's authorities. */
  tls?: TlsOptions | undefined;
}

/** `CredentialOptions` with every file read and checked. */
export interface Credentials {
  token: string | undefined;
  jwt?: string;
  seed?: Uint8Array;
  tls: TlsOptions | undefined;
}

/**
 * Throws `INVALID_OPTION` if the credentials are malformed. The returned function reads their files again, since
 * certificates and JWTs are renewed in place. While the files are missing or half written, it gives the last good ones.
 */
export function credentialSource(options: CredentialOptions): () => Credentials {
  let latest = readCredentials(options);
  return () => {
    try {
      return (latest = readCredentials(options));
    } catch {
      return latest;
    }
  };
}

function readCredentials({ token: source, creds, nkey, tls }: CredentialOptions): Credentials {
  const token = typeof source === 'function' ? source() : source;
  if (token !== undefined && typeof token !== 'string') throw invalid('The token must be text.');
  if (creds && nkey)
    throw invalid(`Give ${SETTING.creds} or ${SETTING.nkey}, not both: a .creds file has its own seed.`);
  return {
    token: token?.trim() || undefined,
    ...(creds && readCreds(creds)),
    ...(nkey && readNkey(nkey)),
    tls: tls && readTls(tls),
  };
}

function readCreds(source: string): Pick<Credentials, 'jwt' | 'seed'> {
  const text = readSecret(source, SETTING.creds);
  const jwt = JWT.exec(text)?.[0];
  if (jwt) return { jwt, seed: seedIn(text, SETTING.creds) };
  const advice = USER_SEED.test(text) ? `Give a seed alone as ${SETTING.nkey}.` : "Give a NATS user's .creds file.";
  throw invalid(`${SETTING.creds} holds no user JWT. ${advice}`);
}

function readNkey(source: string): Pick<Credentials, 'seed'> {
  const text = readSecret(source, SETTING.nkey);
  if (JWT.test(text)) throw invalid(`${SETTING.nkey} holds a JWT. Give a .creds file as ${SETTING.creds}.`);
  return { seed: seedIn(text, SETTING.nkey) };
}

function seedIn(text: string, setting: string): Uint8Array {
  const found = USER_SEED.exec(text)?.[0];
  if (!found) {
    throw invalid(
      `${setting} holds no user's seed, which has 58 characters and starts with SU. A public key is not enough.`,
    );
  }
  const seed = Buffer.from(found);
  try {
    nkeys.fromSeed(seed);
  } catch {
    throw invalid(`${setting} holds a damaged seed: its checksum is wrong. Copy it again.`);
  }
  return seed;
}

function readTls({ caFile, certFile, keyFile, ...rest }: TlsOptions): TlsOptions {
  const tls: TlsOptions = {
    ...rest,
    ...(caFile && { ca: readPem(caFile, SETTING.ca, 'CERTIFICATE') }),
    ...(certFile && { cert: readPem(certFile, SETTING.cert, 'CERTIFICATE') }),
    ...(keyFile && { key: readPem(keyFile, SETTING.key, 'PRIVATE KEY') }),
  };
  // One PEM file may hold both the certificate and its key.
  if (!tls.key && String(tls.cert).includes('PRIVATE KEY-----')) tls.key = tls.cert;
  if (tls.cert || tls.key) checkClientCertificate(tls);
  return tls;
}

function readPem(source: string, setting: string, label: string): string {
  const text = readSecret(source, setting);
  if (text.includes(`${label}-----`)) return text;
  throw invalid(`${setting} holds no PEM ${label.toLowerCase()}.`);
}

function checkClientCertificate(tls: TlsOptions): void {
  if (!tls.key) throw invalid(`The client certificate needs its private key: give ${SETTING.key}.`);
  if (!tls.cert) throw invalid(`The private key needs its client certificate: give ${SETTING.cert}.`);
  try {
    createSecureContext(tls);
  } catch (error) {
    if (String(tls.key).includes('ENCRYPTED') && !('passphrase' in tls)) {
      throw invalid(`${SETTING.key} is encrypted. Decrypt it first, with "openssl pkey".`);
    }
    // Node's own errors about a wrong type would show the value. OpenSSL's do not.
    const reason = error instanceof TypeError ? 'one is not PEM text' : messageOf(error);
    throw invalid(`${SETTING.key} is not the key of ${SETTING.cert}, or one of them is damaged: ${reason}.`);
  }
}
