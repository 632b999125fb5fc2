import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { createServer as createTlsServer } from 'node:tls';
import { crc32 } from 'node:zlib';
import { messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { throttledWarning, type Warn } from '../../observe/logs/throttled-warning.ts';
import type { Offer } from '../link.ts';
import { CHECKSUM_BYTES, DIRECT_PORTS, TLS_SETTINGS, TOKEN_BYTES, type DirectTicket, type Source } from './protocol.ts';

/** How long a new connection may take to show a token, and how long one that has done so may then be idle. */
const FIRST_TOKEN_MS = 10_000;
const IDLE_MS = 60_000;
const MAX_CONNECTIONS = 1024;
/** Other work gets a turn after each write of this size. */
const WRITE_BYTES = 2 ** 20;

export interface ListenerOptions {
  /** The address to listen on. */
  host: string;
  /** The address from which this process reaches NATS. It stands in for a wildcard. */
  outwardAddress(): string | undefined;
  encrypted(): boolean;
  log: Log;
}

interface Offered {
  parts: Uint8Array[];
  answer: Buffer;
  /** The connection that is being sent the parts. */
  socket?: Socket | undefined;
}

/** Hands the parts that this process offers to whoever shows their token. It opens its port at the first offer. */
export class DirectListener {
  readonly #offers = new Map<string, Offered>();
  readonly #sockets = new Set<Socket>();
  readonly #warn: Warn;
  #opening: Promise<Source | undefined> | undefined;
  #server: Server | undefined;

  constructor(private readonly options: ListenerOptions) {
    this.#warn = throttledWarning(options.log);
  }

  offer(parts: Uint8Array[]): Offer {
    const tokens = randomBytes(2 * TOKEN_BYTES);
    const ask = tokens.toString('hex', 0, TOKEN_BYTES);
    const offered: Offered = { parts, answer: tokens.subarray(TOKEN_BYTES) };
    this.#offers.set(ask, offered);
    const opening = (this.#opening ??= this.#open());
    const ticketAt = (source: Source): DirectTicket => ({ ...source, ask, answer: offered.answer.toString('hex') });
    return {
      whenReady: (done) => void opening.then((source) => done(source && ticketAt(source))),
      withdraw: () => {
        this.#offers.delete(ask);
        // That cancels a write that is under way, so the parts' memory is not read again.
        offered.socket?.destroy();
      },
    };
  }

  async close(): Promise<void> {
    await (this.#opening ??= Promise.resolve(undefined));
    this.#server?.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  async #open(): Promise<Source | undefined> {
    const { host, log } = this.options;
    const key = this.options.encrypted() ? randomBytes(TOKEN_BYTES) : undefined;
    try {
      const server = (this.#server = this.#createServer(key));
      const { address, port } = await listenOnFreePort(server, host);
      server.on('error', (err) => this.#warn({ err }, 'The direct port could not take a connection'));
      const reachable = ['0.0.0.0', '::'].includes(address) ? addressFor(this.options.outwardAddress()) : address;
      log.debug({ host: reachable, port, tls: key !== undefined }, 'The direct port is open');
      return {
        host: reachable,
        port,
        machine: isLoopback(reachable) ? hostname() : undefined,
        key: key?.toString('hex'),
      };
    } catch (error) {
      log.warn({ host }, `Large values go through NATS, since no direct port could be opened: ${messageOf(error)}`);
      return undefined;
    }
  }

  #createServer(key: Buffer | undefined): Server {
    const serve = (socket: Socket): void => this.#serve(socket);
    const server = key
      ? createTlsServer({ ...TLS_SETTINGS, pskCallback: () => key, handshakeTimeout: FIRST_TOKEN_MS }, serve)
      : createServer(serve);
    server.maxConnections = MAX_CONNECTIONS;
    server.on('tlsClientError', (_error, socket: Socket) => this.#refuse(socket));
    return server.unref().on('connection', (socket: Socket) => {
      this.#sockets.add(socket.setNoDelay().unref());
      socket.once('close', () => this.#sockets.delete(socket));
    });
  }

  #serve(socket: Socket): void {
    let token: Buffer = Buffer.alloc(0);
    let sending = false;
    const deadline = setTimeout(() => this.#refuse(socket), FIRST_TOKEN_MS).unref();
    socket.setTimeout(IDLE_MS, () => socket.destroy());
    socket.on('error', () => {}).once('close', () => clearTimeout(deadline));
    socket.on('data', (bytes: Buffer) => {
      if (sending || token.length + bytes.length > TOKEN_BYTES) return this.#refuse(socket);
      token = Buffer.concat([token, bytes]);
      if (token.length < TOKEN_BYTES) return;
      const ask = token.toString('hex');
      const offered = this.#offers.get(ask);
      if (!offered) return this.#refuse(socket);
      this.#offers.delete(ask);
      clearTimeout(deadline);
      token = Buffer.alloc(0);
      sending = true;
      void send(socket, offered, () => (sending = false));
    });
  }

  #refuse(socket: Socket): void {
    this.#warn({ from: socket.remoteAddress }, 'Dropped a connection to the direct port that had no valid token');
    socket.destroy();
  }
}

/** `beforeEnd` is called before the last bytes leave, since the peer may answer them with its next token at once. */
async function send(socket: Socket, offered: Offered, beforeEnd: () => void): Promise<void> {
  offered.socket = socket;
  socket.write(offered.answer);
  let checksum = 0;
  for (const part of offered.parts) {
    for (let at = 0; at < part.length; at += WRITE_BYTES) {
      if (socket.destroyed) return;
      const piece = part.subarray(at, at + WRITE_BYTES);
      checksum = crc32(piece, checksum);
      await new Promise((resolve) => socket.write(piece, () => setImmediate(resolve)));
    }
  }
  offered.socket = undefined;
  const trailer = Buffer.alloc(CHECKSUM_BYTES);
  trailer.writeUInt32LE(checksum);
  beforeEnd();
  socket.write(trailer);
}

async function listenOnFreePort(server: Server, host: string): Promise<AddressInfo> {
  for (let port = DIRECT_PORTS.first; ; port++) {
    try {
      // Without `exclusive`, a worker of node:cluster would ask its primary to listen.
      await once(server.listen({ host, port, exclusive: true }), 'listening');
      return server.address() as AddressInfo;
    } catch (error) {
      if ((error as { code?: unknown }).code !== 'EADDRINUSE' || port === DIRECT_PORTS.last) throw error;
    }
  }
}

function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}

/** A process that reaches NATS on its own machine may still have peers on others. */
function addressFor(outward: string | undefined): string {
  if (outward !== undefined && !isLoopback(outward)) return outward;
  const addresses = Object.values(networkInterfaces()).flatMap((each) => each ?? []);
  return addresses.find(({ internal, family }) => !internal && family === 'IPv4')?.address ?? outward ?? '127.0.0.1';
}
