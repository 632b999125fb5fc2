import { createHash, timingSafeEqual } from 'node:crypto';
import { BlockList, isIP } from 'node:net';
import type { MiddlewareHandler } from 'hono';
import { Refusal } from './failures.ts';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

/** An IPv6 address stands in brackets in a URL, and without them everywhere else. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

export function isLoopback(host: string): boolean {
  const address = withoutBrackets(host);
  const family = isIP(address);
  return family === 0 ? host.toLowerCase() === 'localhost' : LOOPBACK.check(address, family === 4 ? 'ipv4' : 'ipv6');
}

function digest(bytes: Buffer): Buffer {
  return createHash('sha256').update(bytes).digest();
}

/** A token, or a function that gives all those that are accepted now. */
export type Tokens = string | (() => string[]);

export function requireToken(tokens: Tokens): MiddlewareHandler {
  const accepted = typeof tokens === 'string' ? (): string[] => [tokens.trim()] : tokens;
  const isAccepted = (given: Buffer): boolean =>
    accepted().some((token) => timingSafeEqual(digest(given), digest(Buffer.from(token))));
  return (c, next) => {
    const [, given] = /^Bearer +(.+)$/i.exec(c.req.header('authorization') ?? '') ?? [];
    // Node reads a header as Latin-1, so this gives back the bytes that were sent.
    if (given !== undefined && isAccepted(Buffer.from(given, 'latin1'))) return next();
    c.header('WWW-Authenticate', 'Bearer');
    const problem = given === undefined ? 'This needs a token.' : 'The token is wrong.';
    throw new Refusal(
      401,
      'UNAUTHORIZED',
      `${problem} Send the web token, which by default is the cluster's token, as "Authorization: Bearer TOKEN".`,
    );
  };
}

/**
 * Stands in for a token on loopback, where any page in the user's browser can send requests. Such a page shows in
 * `Origin` or `Sec-Fetch-Site`, or in `Host` if it has pointed its own name at this machine.
 */
export const requireLocalCaller: MiddlewareHandler = (c, next) => {
  const { hostname, origin } = new URL(c.req.url);
  if (!isLoopback(hostname)) {
    throw new Refusal(403, 'FORBIDDEN', `With no token, this answers to localhost only, not to "${hostname}".`);
  }
  const site = c.req.header('sec-fetch-site') ?? 'none';
  if ((c.req.header('origin') ?? origin) !== origin || (site !== 'none' && site !== 'same-origin')) {
    throw new Refusal(403, 'FORBIDDEN', 'With no token, this does not answer pages of another origin.');
  }
  return next();
};
