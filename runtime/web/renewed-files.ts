// Tokens and certificates in files that are replaced while a port is open, as Kubernetes does with a mounted Secret.
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';

const REREAD_MS = 1000;

/** A PEM certificate chain and its private key. */
export interface Certificate {
  cert: string;
  key: string;
}

/** The first read must succeed. After that, files that are missing or half written leave the last good value in place. */
function renewed<T>(read: (last?: T) => T, what: string): () => T {
  let latest: T;
  try {
    latest = read();
  } catch (error) {
    throw invalid(`Cannot use ${what}: ${messageOf(error)}.`);
  }
  let readAt = performance.now();
  return () => {
    if (performance.now() - readAt < REREAD_MS) return latest;
    readAt = performance.now();
    try {
      return (latest = read(latest));
    } catch {
      return latest;
    }
  };
}

/** The tokens in a file, one to a line. */
export function tokensFrom(file: string): () => string[] {
  return renewed(() => {
    const lines = readFileSync(file, 'utf8').split('\n');
    const tokens = lines.map((line) => line.trim()).filter(Boolean);
    if (tokens.length === 0) throw new Error('the file holds no token');
    return tokens;
  }, '--web-token-file');
}

/** The result is the same object for as long as the files stay the same. */
export function certificateFrom(certFile: string | undefined, keyFile: string | undefined): () => Certificate {
  if (!certFile || !keyFile) throw invalid('Give both --web-tls-cert and --web-tls-key, or neither.');
  return renewed<Certificate>((last) => {
    const certificate = { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
    if (certificate.cert === last?.cert && certificate.key === last.key) return last;
    if (!certificate.cert || !certificate.key) throw new Error('a file is empty');
    createSecureContext(certificate);
    return certificate;
  }, '--web-tls-cert and --web-tls-key');
}
