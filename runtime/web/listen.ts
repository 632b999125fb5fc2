import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { messageOf } from '../actor/errors.ts';
import { invalid } from '../actor/option-checks.ts';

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

/** Serves `fetch` over HTTP. `what` names the service in an error. With no `host`, or `::`, it listens on every address. */
export async function listen(
  fetch: Parameters<typeof getRequestListener>[0],
  what: string,
  { port, host }: { port: number; host?: string | undefined },
): Promise<Listening> {
  // By default the adapter replaces the global Request and Response, and a local cluster runs in the user's process.
  const listener = getRequestListener(fetch, { overrideGlobalObjects: false });
  const server = createServer((request, response) => void listener(request, response));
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
