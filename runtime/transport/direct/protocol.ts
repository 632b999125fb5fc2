// A direct connection carries the large parts of messages from one worker's process to another's.
//
// The sender makes two random tokens for each message, and sends them to the receiver through NATS, which only those
// who have the cluster's credentials can read. The receiver dials, and shows one token. The sender answers with the
// other token, the parts, and their CRC-32. So each side proves that it belongs to the cluster, and a token works once.
// Where NATS is reached over TLS, the connection is TLS too, on a pre-shared key that travels with the tokens.
import type { SecureContextOptions } from 'node:tls';

export const TOKEN_BYTES = 16;
export const CHECKSUM_BYTES = 4;

/** A process listens on the first of these that is free. They are fixed, so that a firewall can name them. */
export const DIRECT_PORTS = { first: 15_100, last: 15_355 };

/** OpenSSL takes a pre-shared key only for a suite with SHA-256. TLS 1.3 adds a key exchange of its own to it. */
export const TLS_SETTINGS: SecureContextOptions = { minVersion: 'TLSv1.3', ciphers: 'TLS_AES_128_GCM_SHA256' };
export const TLS_IDENTITY = 'actorcluster';

/** Where one process listens. */
export interface Source {
  host: string;
  port: number;
  /** The name of its machine, if `host` is a loopback address, which means nothing elsewhere. */
  machine: string | undefined;
  /** The pre-shared key, in hex, if it speaks TLS. */
  key: string | undefined;
}

/** All that is needed to fetch the parts of one message. The tokens are in hex. */
export interface DirectTicket extends Source {
  ask: string;
  answer: string;
}

export function isDirectTicket(ticket: unknown): ticket is DirectTicket {
  const { host, port, key, ask, answer } = ticket as Partial<DirectTicket>;
  const isToken = (token: unknown): boolean => typeof token === 'string' && /^[\da-f]{32}$/.test(token);
  const isPort = Number.isInteger(port) && port! >= DIRECT_PORTS.first && port! <= DIRECT_PORTS.last;
  return typeof host === 'string' && isPort && isToken(ask) && isToken(answer) && (key === undefined || isToken(key));
}
