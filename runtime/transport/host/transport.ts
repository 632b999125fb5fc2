import { createServer, type Server, type Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Log } from '../../observe/logs/log.ts';
import type { Address, Link, LinkEvents, OpenTransport, Transport } from '../link.ts';
import { awaitHello, socketName, welcome, type Hello } from './handshake.ts';
import { HostLink, type LinkContext } from './host-link.ts';
import { Poller } from './poller.ts';

/** How the processes of one host reach each other. */
export interface HostOptions {
  /** Known to the host's processes, and to nobody else. */
  secret: string;
  /** Whether to use rings where they can be had. Default: true. Otherwise the socket carries the frames. */
  sharedMemory?: boolean | undefined;
  /** Whether this process waits for a write to the embedded store: for its end, or for the next one. */
  awaitsDisk?: () => boolean;
  log: Log;
}

/** How long a connection may stay silent before it has proved itself. A genuine one dials again. */
const HELLO_MS = 10_000;

/** How long `close` waits for frames that have not left. */
const LEAVE_MS = 2000;

/** Links the processes of one host directly. It listens at once, and keeps the process alive until it is closed. */
export function hostTransport(options: HostOptions): OpenTransport {
  return (self, events) => new HostTransport(self, events, options);
}

class HostTransport implements Transport {
  readonly #context: LinkContext;
  readonly #log: Log;
  readonly #server: Server;
  readonly #links = new Map<Address, HostLink>();
  readonly #unproven = new Set<Socket>();
  #closing: Promise<void> | undefined;

  constructor(self: Address, events: LinkEvents, { secret, sharedMemory = true, awaitsDisk, log }: HostOptions) {
    this.#log = log;
    this.#context = {
      identity: { self, secret, sharedMemory },
      poller: new Poller(awaitsDisk),
      events,
      ended: (link) => this.#links.delete(link.peer),
    };
    this.#server = createServer((socket) => this.#accept(socket));
    this.#server.on('error', (error) =>
      log.error({ err: error }, 'Cannot listen for the other processes of this worker'),
    );
    // Without `exclusive`, a worker of node:cluster would ask its primary to listen.
    this.#server.listen({ path: socketName(secret, self), exclusive: true });
  }

  link(peer: Address): Link {
    const existing = this.#links.get(peer);
    if (existing) return existing;
    const link = this.#add(peer);
    if (this.#closing) link.close();
    else link.dial();
    return link;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const deadline = performance.now() + LEAVE_MS;
    await Promise.all([...this.#links.values()].map((link) => link.leave(deadline)));
    for (const socket of this.#unproven) socket.destroy();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #add(peer: Address): HostLink {
    const link = new HostLink(peer, this.#context);
    this.#links.set(peer, link);
    return link;
  }

  #accept(socket: Socket): void {
    const timer = setTimeout(() => socket.destroy(), HELLO_MS);
    const forget = (): void => {
      clearTimeout(timer);
      this.#unproven.delete(socket);
    };
    this.#unproven.add(socket);
    socket.once('close', forget);
    awaitHello(this.#context.identity, socket, (hello) => {
      forget();
      if (!hello) this.#log.warn({}, 'Refused a local connection that did not prove it belongs to this worker');
      if (!hello || !this.#admits(hello)) socket.destroy();
      else
        (this.#links.get(hello.from) ?? this.#add(hello.from)).attach(welcome(this.#context.identity, socket, hello));
    });
  }

  /**
   * When both sides dial at once, the lower address's connection wins. A hello from a peer that is connected already
   * is either the loser's, or a new start whose old connection is about to close; that peer will dial again.
   */
  #admits({ from }: Hello): boolean {
    const link = this.#links.get(from);
    return link ? !link.connected && from < this.#context.identity.self : !this.#closing;
  }
}
