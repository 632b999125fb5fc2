import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';
import type { Certificate } from './renewed-files.ts';

export interface Listening {
  port: number;
  /** Cuts the open connections too. */
  close(): Promise<void>;
}

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'the port is already in use. Choose another, or 0 for a free one',
  EACCES: 'this user may not use that port. Choose one above 1023',
  EADDRNOTAVAIL: 'this machine has no such address',
  EAFNOSUPPORT: 'this machine has IPv6 turned off',
  ENOTFOUND: 'no address has that name. Give a name or an address with no scheme or port',
};

function secureServer(certificate: () => Certificate, listener: RequestListener): Server {
  let inUse = certificate();
  const server = createSecureServer(inUse, listener);
  return server.prependListener('connection', () => {
    const latest = certificate();
    if (latest !== inUse) server.setSecureContext((inUse = latest));
  });
}

/** Serves `fetch` over HTTP. `what` names the service in an error. With no `host`, or `::`, it listens on every address. */
export async function listen(
  fetch: Parameters<typeof getRequestListener>[0],
  what: string,
  { port, host, certificate }: { port: number; host?: string | undefined; certificate?: () => Certificate },
): Promise<Listening> {
  // By default the adapter replaces the global Request and Response, and a local cluster runs in the user's process.
  const listener = getRequestListener(fetch, { overrideGlobalObjects: false });
  const answer: RequestListener = (request, response) => void listener(request, response);
  const server = certificate ? secureServer(certificate, answer) : createServer(answer);
  try {
    // Given no host, Node listens on both IP families, or on IPv4 alone where the machine has no IPv6.
    await once(server.listen(port, host === '::' ? undefined : host), 'listening');
  } catch (error) {
    const advice = ADVICE[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    throw invalid(`Cannot serve ${what} on port ${port}${host === undefined ? '' : ` of ${host}`}: ${advice}.`);
  }
  return {
    port: (server.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}
