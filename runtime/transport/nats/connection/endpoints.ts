import { isIPv6 } from 'node:net';
import { invalid } from '../../../actor/option-checks.ts';

const DEFAULT_PORT = 4222;

/** One NATS server. */
export interface Endpoint {
  host: string;
  port: number;
  /** The name that its certificate must bear. */
  certifiedName: string;
  /** Whether it was written with `tls://`. */
  tls: boolean;
  /** What stood before `@`. */
  credentials: { token: string } | { user: string; pass: string } | undefined;
}

/** `host:port`, which holds no secret. */
export function hostAndPort({ host, port }: Endpoint): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Reads endpoints as people type them: with or without scheme and port, in a list or joined by commas. */
export function parseEndpoints(given: string | string[]): Endpoint[] {
  const texts: unknown[] = [given].flat();
  if (!texts.every((text) => typeof text === 'string')) {
    throw invalid('The endpoint must be text, such as "nats://host:4222", or a list of such.');
  }
  const words = texts.flatMap((text) => text.split(/[\s,]+/)).filter(Boolean);
  if (words.length === 0) {
    throw invalid('The endpoint is empty. Give the address of NATS, such as "nats://host:4222".');
  }
  const parsed = words.map(parseEndpoint);
  const wrong = parsed.findIndex((endpoint) => typeof endpoint === 'string');
  if (wrong === -1) return parsed as Endpoint[];
  // A secret may hold commas and spaces, so beside credentials no word is safe to show.
  const shown = words.some((word) => word.includes('@')) ? '' : ` "${words[wrong]!.replace(/[?#].*/, '')}"`;
  const advice = 'Write it as "nats://host:4222" or "host:port".';
  throw invalid(`The endpoint${shown} ${parsed[wrong] as string}. ${advice}`);
}

/** The other servers of a NATS cluster, as the one at `origin` announces them. */
export function announcedEndpoints(origin: Endpoint, announced: string[]): Endpoint[] {
  return announced
    .map(parseEndpoint)
    .filter((endpoint) => typeof endpoint !== 'string')
    .map(({ host, port }) => ({ ...origin, host, port }));
}

/** The endpoint, or what is wrong with it. */
function parseEndpoint(word: string): Endpoint | string {
  const [, scheme = 'nats', rest = ''] = /^(?:([a-z][a-z\d+.-]*):\/\/)?(.*)$/i.exec(word)!;
  if (!/^(nats|tls)$/i.test(scheme)) return `starts with ${scheme}://, but NATS is reached by nats:// or tls://`;
  try {
    const url = new URL(`nats://${isIPv6(rest) ? `[${rest}]` : rest}`);
    const host = url.hostname.replace(/^\[(.*)\]$/, '$1');
    if (!isIPv6(host) && !/^[\w.-]+$/.test(host)) return 'has no valid host';
    if (/^\d+$/.test(host)) return 'has a port but no host';
    if (url.port === '0') return 'has the port 0';
    if (/[^/]/.test(url.pathname + url.search + url.hash)) return 'has something after its host and port';
    const port = Number(url.port || DEFAULT_PORT);
    return { host, port, certifiedName: host, tls: /tls/i.test(scheme), credentials: credentialsIn(url) };
  } catch {
    return 'has no valid host and port';
  }
}

function credentialsIn(url: URL): Endpoint['credentials'] {
  const user = decodeURIComponent(url.username);
  if (url.password) return { user, pass: decodeURIComponent(url.password) };
  return user ? { token: user } : undefined;
}
