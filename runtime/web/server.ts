import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { isIPv6 } from 'node:net';
import { Hono } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import { ActorError } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import type { Log } from '../observe/logs/log.ts';
import { isLoopback, requireLocalCaller, requireToken, withoutBrackets, type Tokens } from './access.ts';
import { apiRoutes } from './api.ts';
import { answerFailure, Refusal } from './failures.ts';
import { listen, type Listening } from './listen.ts';
import type { Certificate } from './renewed-files.ts';
import type { WebSource } from './source.ts';

export interface WebServerOptions {
  /** 0 takes a free port. */
  port: number;
  /** Default: loopback. Any other address needs a token. */
  host?: string;
  /** What requests to the API must present. Default: none, so only this machine's own programs are answered. */
  token?: Tokens;
  /** Turns on HTTPS. It is asked for each connection. */
  certificate?: () => Certificate;
  log: Log;
}

/** The page holds no data, and is served without the token, so that it can ask for it. */
const PAGE_FILES = [
  ['/', 'index.html', 'text/html'],
  ['/main.js', 'main.js', 'text/javascript'],
  ['/main.css', 'main.css', 'text/css'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const HEADERS = secureHeaders({
  contentSecurityPolicy: { defaultSrc: ["'self'"], baseUri: ["'none'"], frameAncestors: ["'none'"] },
  // These are for whoever terminates TLS to decide; over plain HTTP, browsers only complain of them.
  strictTransportSecurity: false,
  crossOriginOpenerPolicy: false,
  originAgentCluster: false,
});

function webApp(source: WebSource, token: Tokens | undefined, log: Log): Hono {
  const app = new Hono();
  app.use(HEADERS, (c, next) => {
    c.header('Cache-Control', 'no-store');
    return next();
  });
  app.use('/api/*', token ? requireToken(token) : requireLocalCaller);
  app.route('/api', apiRoutes(source));
  for (const [path, file, type] of PAGE_FILES) {
    app.get(path, async (c) => {
      const text = await readFile(createRequire(import.meta.url).resolve(`#dist/dashboard/${file}`), 'utf8');
      return c.body(text, 200, { 'Content-Type': `${type}; charset=utf-8` });
    });
  }
  app.notFound((c) => answerFailure(new Refusal(404, 'NOT_FOUND', `There is no ${c.req.method} ${c.req.path}.`), c));
  return app.onError((err, c) => {
    if (!(err instanceof Refusal || err instanceof ActorError))
      log.warn({ err, path: c.req.path }, 'A web request failed');
    return answerFailure(err, c);
  });
}

function urlOf(host: string, port: number): string {
  if (host === '0.0.0.0' || host === '::') return `http://127.0.0.1:${port}`;
  return `http://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Serves the dashboard and the HTTP API. */
export async function serveWeb(source: WebSource, options: WebServerOptions): Promise<Listening & { url: string }> {
  const { port, token, certificate, log } = options;
  const host = withoutBrackets(options.host ?? '127.0.0.1');
  if (!token && !isLoopback(host)) {
    throw invalid(
      `The web port can call any actor, so on ${host} it needs a token. Give web.token (--web-token), or use 127.0.0.1.`,
    );
  }
  const listening = await listen(webApp(source, token, log).fetch, 'the dashboard', { port, host, certificate });
  return { ...listening, url: urlOf(host, listening.port) };
}
