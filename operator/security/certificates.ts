// The operator's own certificate authority, one for each cluster.
import { createPrivateKey, KeyObject, randomBytes, webcrypto, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import type { KeyPair } from '../resources/pod-template.ts';

const DAY_MS = 86_400_000;
const AUTHORITY = { lifeMs: 3650 * DAY_MS, renewMs: 400 * DAY_MS };
const SERVER = { lifeMs: 365 * DAY_MS, renewMs: 120 * DAY_MS };
/** A client's clock may be behind. */
const BACKDATE_MS = 3_600_000;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

x509.cryptoProvider.set(webcrypto);

/** The hosts that a certificate must name, and more that it names if it has to be made anyway. */
export interface Hosts {
  needed: string[];
  welcome: string[];
}

/** A failure to parse gives undefined. */
function parse(cert: string): X509Certificate | undefined {
  try {
    return new X509Certificate(cert);
  } catch {
    return undefined;
  }
}

/** The time for which a certificate is still valid. */
export function remainingMs(cert: string, now: Date): number {
  return Date.parse(parse(cert)?.validTo ?? '1970') - now.getTime();
}

export function unnamedHosts(cert: string, hosts: string[]): string[] {
  const parsed = parse(cert);
  // A wildcard is checked by a name that only it can match.
  const names = (host: string): unknown =>
    isIP(host) ? parsed?.checkIP(host) : parsed?.checkHost(host.replace('*', 'any'), { subject: 'never' });
  return hosts.filter((host) => !names(host));
}

export function isPair({ cert, key }: KeyPair): boolean {
  try {
    return new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

async function sign(
  subject: string,
  lifeMs: number,
  now: Date,
  issuer: KeyPair | undefined,
  extensions: x509.Extension[],
): Promise<KeyPair> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const parent = issuer && new x509.X509Certificate(issuer.cert);
  const issuerKey = issuer && createPrivateKey(issuer.key).export({ type: 'pkcs8', format: 'der' });
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(15).toString('hex')}`,
    subject,
    issuer: parent?.subject ?? subject,
    notBefore: new Date(now.getTime() - BACKDATE_MS),
    notAfter: new Date(now.getTime() + lifeMs),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: issuerKey
      ? await webcrypto.subtle.importKey('pkcs8', issuerKey, ALGORITHM, false, ['sign'])
      : keys.privateKey,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(parent?.publicKey ?? keys.publicKey),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }) as string;
  return { cert: certificate.toString('pem').trim(), key: key.trim() };
}

/** `held` while it has long to live, and else a new authority. */
export async function ensureAuthority(held: KeyPair | undefined, now: Date): Promise<KeyPair> {
  if (held && isPair(held) && remainingMs(held.cert, now) > AUTHORITY.renewMs) return held;
  return sign(`CN=actorcluster ${randomBytes(4).toString('hex')}`, AUTHORITY.lifeMs, now, undefined, [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
  ]);
}

/** `held` while it is fresh, of this authority and names the needed hosts. Else a new certificate. */
export async function ensureCertificate(
  held: KeyPair | undefined,
  authority: KeyPair,
  { needed, welcome }: Hosts,
  now: Date,
): Promise<KeyPair> {
  const isGood = ({ cert, key }: KeyPair): boolean =>
    isPair({ cert, key }) &&
    parse(cert)!.verify(parse(authority.cert)!.publicKey) &&
    remainingMs(cert, now) > SERVER.renewMs &&
    unnamedHosts(cert, needed).length === 0;
  if (held && isGood(held)) return held;
  const names = [...new Set([...needed, ...welcome])].map((value): x509.JsonGeneralName => ({
    type: isIP(value) ? 'ip' : 'dns',
    value,
  }));
  return sign('CN=actorcluster', SERVER.lifeMs, now, authority, [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    // A NATS server is the client of its peers too.
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
    new x509.SubjectAlternativeNameExtension(names),
  ]);
}
