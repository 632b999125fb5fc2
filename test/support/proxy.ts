// A TCP proxy on loopback, which breaks connections as networks do.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

export interface TcpProxy {
  url: string;
  port: number;
  /** Closes every open connection. New ones work. */
  cut(): void;
  /** Makes the open connections swallow everything, closing included, and tell neither end. New ones work. */
  dropSilently(): void;
  /** Like `dropSilently`, for new connections too, until `heal`. */
  blackHole(): void;
  /** Like `cut`, and closes new connections at once, until `heal`. */
  refuse(): void;
  /** Makes the open connections swallow only what the server sends, so that requests land and answers are lost. */
  loseAnswers(): void;
  /** Lets new connections through again. One that has lost bytes never recovers. */
  heal(): void;
  stop(): Promise<void>;
}

interface Connection {
  client: Socket;
  server: Socket;
  state: 'passing' | 'one-way' | 'silent';
}

/** Starts a proxy to a port on loopback. */
export async function startProxy(targetPort: number): Promise<TcpProxy> {
  const connections = new Set<Connection>();
  let admission: 'pass' | 'swallow' | 'refuse' = 'pass';

  const listener = createServer({ noDelay: true }, (client) => {
    if (admission === 'refuse') return void client.destroy();
    const server = connect({ host: '127.0.0.1', port: targetPort, noDelay: true });
    const connection: Connection = { client, server, state: 'passing' };
    connections.add(connection);
    for (const [socket, other] of [
      [client, server],
      [server, client],
    ] as const) {
      socket.pipe(other, { end: false });
      socket.on('error', () => socket.destroy());
      socket.on('close', () => {
        if (connection.state !== 'silent') other.resume().destroySoon();
        if (other.destroyed) connections.delete(connection);
      });
    }
    if (admission === 'swallow') silence(connection);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address() as AddressInfo;

  const cut = () => connections.forEach(({ client, server }) => [client, server].forEach((socket) => socket.destroy()));
  const dropSilently = () => connections.forEach(silence);
  return {
    url: `nats://127.0.0.1:${port}`,
    port,
    cut,
    dropSilently,
    blackHole() {
      admission = 'swallow';
      dropSilently();
    },
    refuse() {
      admission = 'refuse';
      cut();
    },
    loseAnswers() {
      for (const connection of connections) {
        if (connection.state === 'passing') connection.state = 'one-way';
        connection.server.unpipe().resume();
      }
    },
    heal() {
      admission = 'pass';
    },
    async stop() {
      cut();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
}

function silence(connection: Connection): void {
  connection.state = 'silent';
  connection.client.unpipe().resume();
  connection.server.unpipe().resume();
}
