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
  /** Like `refuse`, only for the NATS client of this name, such as `pool w1:0`. Returns the way to let it in again. */
  refuseClient(name: string): () => void;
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
  /** What the client calls itself in its greeting, unless that is under TLS. */
  name?: string | undefined;
}

/** Starts a proxy to a port on loopback. */
export async function startProxy(targetPort: number): Promise<TcpProxy> {
  const connections = new Set<Connection>();
  let admission: 'pass' | 'swallow' | 'refuse' = 'pass';
  const refusedNames = new Set<string | undefined>();

  const listener = createServer({ noDelay: true }, (client) => {
    if (admission === 'refuse') return void client.destroy();
    const server = connect({ host: '127.0.0.1', port: targetPort, noDelay: true });
    const connection: Connection = { client, server, state: 'passing' };
    connections.add(connection);
    client.once('data', (greeting) => {
      connection.name = /^CONNECT .*"name":"([^"]*)"/.exec(greeting.toString('utf8', 0, 8192))?.[1];
      if (refusedNames.has(connection.name)) close(connection);
    });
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

  const cut = () => connections.forEach(close);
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
    refuseClient(name) {
      refusedNames.add(name);
      for (const connection of connections) if (connection.name === name) close(connection);
      return () => void refusedNames.delete(name);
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

function close({ client, server }: Connection): void {
  client.destroy();
  server.destroy();
}

function silence(connection: Connection): void {
  connection.state = 'silent';
  connection.client.unpipe().resume();
  connection.server.unpipe().resume();
}
