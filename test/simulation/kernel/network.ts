// The simulated NATS server, and the TCP connections to it.
import type { BusMessage } from '../../../runtime/transport/nats/bus.ts';
import type { SimulatedProcess } from './process.ts';
import type { Random } from './random.ts';
import type { Scheduler } from './scheduler.ts';

/** How long the server takes to notice that a silent client has gone. Until then nothing sent to it bounces. */
const STALE_CLIENT_MS = 240_000;
const NO_RESPONDERS = { data: new Uint8Array(), headers: { code: 503 } };

/** The way from one process to the server. Faults change it, and it outlasts the connections over it. */
export class Uplink {
  /** While above 0, no new connection is made. */
  blocked = 0;
  /** While above 0, it leads to a server that is split from the others, and from the store. */
  split = 0;
  /** The most that a packet is delayed beyond the usual. */
  delayMs = 0;
  /** The share of messages that the server loses. */
  lossRate = 0;
  /** While above 0, the server delivers each message twice. */
  repeats = 0;
}

export interface SocketOwner {
  readonly process: SimulatedProcess;
  readonly uplink: Uplink;
  receive(socket: Socket, pattern: string, message: BusMessage): void;
  closed(socket: Socket): void;
}

/** One TCP connection, which keeps the order in each direction. */
export class Socket {
  /** A `deaf` one loses what the server sends, and a `silent` one everything. Neither tells its ends. */
  state: 'open' | 'deaf' | 'silent' | 'closed' = 'open';
  /** Nothing arrives before this time, in either direction. */
  heldUntil = 0;
  readonly patterns = new Set<string>();
  #upAt = 0;
  #downAt = 0;

  constructor(
    private readonly network: Network,
    readonly owner: SocketOwner,
  ) {}

  get passing(): boolean {
    return this.state === 'open' && this.heldUntil <= this.network.scheduler.now;
  }

  /** Runs `arrive` at the server, unless it is lost on the way. */
  up(arrive: () => void): void {
    this.#upAt = this.#arrival(this.#upAt);
    const run = () => (this.state === 'open' || this.state === 'deaf') && arrive();
    this.network.scheduler.schedule(this.#upAt, run, 'quiet');
  }

  /** Runs `arrive` in the process, unless it is lost on the way. */
  down(arrive: () => void): void {
    if (this.state !== 'open') return;
    this.#downAt = this.#arrival(this.#downAt);
    this.network.scheduler.schedule(this.#downAt, arrive, 'input', this.owner.process);
  }

  /** Closes it at the server's end. What is on its way there is lost. */
  close(): void {
    if (this.state === 'closed') return;
    this.down(() => this.owner.closed(this));
    this.state = 'closed';
    this.network.forget(this);
  }

  /** Closes it at the process's end. The server hears that after all that was sent before, or never. */
  abandon(): void {
    const { scheduler } = this.network;
    this.up(() => this.close());
    scheduler.schedule(scheduler.now + STALE_CLIENT_MS, () => this.close(), 'quiet');
  }

  #arrival(last: number): number {
    const { scheduler, random, latencyMs } = this.network;
    const ms = latencyMs / 4 + random.next() * (latencyMs + this.owner.uplink.delayMs);
    return Math.max(last, this.heldUntil, scheduler.now + ms);
  }
}

export class Network {
  /** While above 0, the server is down. */
  down = 0;
  /** What has been published so far. */
  readonly published = { messages: 0, bytes: 0 };
  readonly #sockets = new Set<Socket>();
  readonly #subscribers = new Map<string, Socket[]>();

  constructor(
    readonly scheduler: Scheduler,
    readonly random: Random,
    /** About how long one way between a process and the server takes. */
    readonly latencyMs: number,
  ) {}

  dial(owner: SocketOwner): Socket | undefined {
    if (this.down > 0 || owner.uplink.blocked > 0) return undefined;
    const socket = new Socket(this, owner);
    this.#sockets.add(socket);
    return socket;
  }

  /** Kills the server. Returns the way to start it again. */
  kill(): () => void {
    this.down++;
    for (const socket of this.#sockets) socket.close();
    return () => void this.down--;
  }

  /** A pattern is a subject, whose last words may each be `*`. */
  subscribe(socket: Socket, pattern: string): void {
    if (socket.patterns.has(pattern)) return;
    socket.patterns.add(pattern);
    this.#subscribers.set(pattern, [...(this.#subscribers.get(pattern) ?? []), socket]);
  }

  unsubscribe(socket: Socket, pattern: string): void {
    socket.patterns.delete(pattern);
    const others = this.#subscribers.get(pattern)?.filter((each) => each !== socket) ?? [];
    if (others.length > 0) this.#subscribers.set(pattern, others);
    else this.#subscribers.delete(pattern);
  }

  forget(socket: Socket): void {
    this.#sockets.delete(socket);
    for (const pattern of socket.patterns) this.unsubscribe(socket, pattern);
  }

  /** Hands a message to its subscribers. If there is none, the sender is told so at the reply subject. */
  route(from: Socket, message: BusMessage): void {
    this.published.messages++;
    this.published.bytes += message.data.length;
    if (this.loses(from) || this.#deliver(from, message, undefined) || !message.reply) return;
    this.#deliver(from, { ...NO_RESPONDERS, subject: message.reply }, from);
  }

  loses({ owner: { uplink } }: Socket): boolean {
    return uplink.lossRate > 0 && this.random.chance(uplink.lossRate);
  }

  /** Says whether anyone was subscribed. */
  #deliver(from: Socket, message: BusMessage, only: Socket | undefined): boolean {
    const pattern = this.#patternOf(message.subject);
    let subscribed = false;
    for (const to of this.#subscribers.get(pattern) ?? []) {
      if ((only && to !== only) || to.owner.uplink.split > 0 !== from.owner.uplink.split > 0) continue;
      subscribed = true;
      // The server itself says only once that nobody was there.
      const copies = this.loses(to) ? 0 : to.owner.uplink.repeats > 0 && !only ? 2 : 1;
      for (let copy = 0; copy < copies; copy++) {
        const own = copy === 0 ? message : { ...message, data: Buffer.from(message.data) };
        to.down(() => to.owner.receive(to, pattern, own));
      }
    }
    return subscribed;
  }

  #patternOf(subject: string): string {
    if (this.#subscribers.has(subject)) return subject;
    for (let head = subject, stars = ''; head.includes('.');) {
      head = head.slice(0, head.lastIndexOf('.'));
      stars += '.*';
      if (this.#subscribers.has(head + stars)) return head + stars;
    }
    return subject;
  }
}
