import { messageOf } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import { detached } from '../system/detached.ts';
import type { Environment } from '../system/environment.ts';
import { sleep } from '../system/waiting.ts';
import { decodeFrame, type Message } from '../wire/frame.ts';
import { formatMismatch, UnknownFormat } from '../wire/protocol.ts';
import { hostOf } from './address.ts';
import { returnChunkBuffer } from './chunk-buffers.ts';
import { inProcessTransport } from './in-process.ts';
import type { Address, LinkEvents, OpenTransport, Transport } from './link.ts';
import { LinkedPeer, type Peer, type PeerOwner, type Way } from './peer.ts';
import { Control } from './pieces.ts';

export type { Message } from '../wire/frame.ts';
export type { Peer } from './peer.ts';

/** Who a process is, and how it reaches others. */
export interface NetworkOptions {
  env: Environment;
  self: Address;
  /** Reaches the other processes of this host. Default: `remote` does. */
  host?: OpenTransport | undefined;
  /** Reaches other hosts. Default: they are reported as down. */
  remote?: OpenTransport | undefined;
  log: Log;
  /**
   * Called when a handler of the runtime has thrown, which may have left this process in a broken state. The error is
   * logged and the link to that peer is dropped in any case, so that the calls on it settle.
   */
  onFault?: ((error: unknown) => void) | undefined;
}

/** What a network reports, never from inside one of its own methods. A handler that throws is a fault: see `onFault`. */
export interface NetworkEvents {
  /** `follows`: it comes straight after one of its kind in one frame, so nothing has run since that was handled. */
  message(from: Peer, message: Message, follows: boolean): void;
  /** Nobody has listened there for some seconds. The peer stays open. */
  absent(peer: Peer): void;
  /** The peer is lost, and everything that arrived from it has been delivered. */
  down(peer: Peer, reason: string): void;
}

/** How long `close` waits for large messages to leave. */
const CLOSE_WAIT_MS = 5000;

/** Carries messages between this process and any other, by the shortest way. */
export class Network {
  readonly env: Environment;
  readonly self: Address;
  /** Bytes since the start, by the way that they took. */
  readonly traffic: Record<Way, { sent: number; received: number }> = {
    process: { sent: 0, received: 0 },
    ring: { sent: 0, received: 0 },
    socket: { sent: 0, received: 0 },
    nats: { sent: 0, received: 0 },
    direct: { sent: 0, received: 0 },
  };
  readonly #log: Log;
  readonly #events: NetworkEvents;
  readonly #onFault: NetworkOptions['onFault'];
  readonly #inProcess: Transport;
  readonly #host: Transport | undefined;
  readonly #remote: Transport | undefined;
  readonly #peers = new Map<Address, LinkedPeer>();
  readonly #cancelExitFlush: () => void;
  #unflushed: LinkedPeer[] = [];
  #flushScheduled = false;
  #state: 'open' | 'closed' = 'open';
  #closing: Promise<void> | undefined;

  readonly #owner: PeerOwner = {
    flushSoon: (peer) => {
      if (this.#unflushed.at(-1) !== peer) this.#unflushed.push(peer);
      if (this.#flushScheduled) return;
      this.#flushScheduled = true;
      this.env.nextTurn(this.#scheduledFlush);
    },
    count: (way, direction, bytes) => void (this.traffic[way][direction] += bytes),
    arrived: (peer, message) => {
      this.#beforeHandlers();
      if (peer.open) this.#deliver(peer, message, false);
    },
    failed: (peer, error) => this.#break(peer, 'A frame could not be sent', error),
    closed: (peer) => void (this.#peers.get(peer.address) === peer && this.#peers.delete(peer.address)),
  };

  readonly #scheduledFlush = (): void => {
    this.#flushScheduled = false;
    this.flush();
  };

  constructor(options: NetworkOptions, events: NetworkEvents) {
    const { env, self, host, remote, log } = options;
    this.env = env;
    this.self = self;
    this.#log = log;
    this.#events = events;
    this.#onFault = options.onFault;
    const linkEvents: LinkEvents = {
      frame: (from, frame) => this.#receive(from, frame),
      drain: (address) => this.#notify(address, (peer) => this.#owner.flushSoon(peer)),
      absent: (address) => this.#notify(address, (peer) => events.absent(peer)),
      down: (address, reason, incompatible) =>
        this.#notify(address, (peer) => {
          if (incompatible) this.#noteRefusal(peer, reason);
          peer.close();
          events.down(peer, reason);
        }),
    };
    this.#inProcess = inProcessTransport(env, self, linkEvents);
    this.#host = host && detached(() => host(self, linkEvents));
    this.#remote = remote && detached(() => remote(self, linkEvents));
    // A method that calls `process.exit` must not take earlier replies with it.
    this.#cancelExitFlush = env.onExit(() => this.flush());
  }

  /** The peer at `address`: the same one until it is down or closed, then a new one. */
  peer(address: Address): Peer {
    return this.#peers.get(address) ?? this.#connect(address);
  }

  /** Sends what is queued now, and not at the end of the turn: for use before work that may block. */
  flush(): void {
    if (this.#unflushed.length === 0) return;
    const peers = this.#unflushed;
    this.#unflushed = [];
    for (const peer of peers) peer.flush();
  }

  /** Sends what is queued, says goodbye, and releases everything. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const deadline = this.env.now() + CLOSE_WAIT_MS;
    this.flush();
    while ([...this.#peers.values()].some((peer) => peer.busy) && this.env.now() < deadline) await sleep(this.env, 2);
    this.flush();
    this.#state = 'closed';
    for (const peer of this.#peers.values()) peer.abandon();
    this.#cancelExitFlush();
    await Promise.all([this.#inProcess.close(), this.#host?.close(), this.#remote?.close()]);
  }

  #connect(address: Address): LinkedPeer {
    const link = detached(() => this.#transportTo(address).link(address));
    const peer = new LinkedPeer(address, link, this.#owner);
    if (this.#state === 'closed') peer.close();
    else this.#peers.set(address, peer);
    return peer;
  }

  #transportTo(address: Address): Transport {
    if (address === this.self || this.#state === 'closed') return this.#inProcess;
    const nearby = hostOf(address) === hostOf(this.self) ? this.#host : undefined;
    return nearby ?? this.#remote ?? this.#inProcess;
  }

  #receive(from: Address, frame: Uint8Array): void {
    if (this.#state === 'closed') return;
    const peer = this.#peers.get(from) ?? this.#connect(from);
    let messages: Message[];
    try {
      messages = decodeFrame(frame);
    } catch (error) {
      if (!(error instanceof UnknownFormat)) return this.#break(peer, 'A frame could not be read', error);
      const reason = formatMismatch('frame', error);
      peer.refuse(reason);
      return this.#endIncompatible(peer, reason);
    }
    this.#beforeHandlers();
    this.traffic[peer.kind].received += frame.length;
    for (let index = 0; index < messages.length && peer.open; index++) {
      const message = messages[index]!;
      this.#deliver(peer, message, index > 0 && messages[index - 1]![0] === message[0]);
    }
    // A chunk has been copied to its place. Any other message may keep views of its frame.
    if (messages.length === 1 && messages[0]![0] === Control.Chunk) returnChunkBuffer(frame);
  }

  #beforeHandlers(): void {
    // The calls that follow may block, and earlier replies must not wait for that.
    this.flush();
    // The answers leave as soon as the handlers and their promises have run, ahead of timers and other frames.
    this.#flushScheduled = true;
    this.env.afterMicrotasks(this.#scheduledFlush);
  }

  #deliver(peer: LinkedPeer, received: Message, follows: boolean): void {
    const message = received[0] < 0 ? this.#control(peer, received) : received;
    try {
      if (message) this.#events.message(peer, message, follows && message === received);
    } catch (error) {
      this.#onFault?.(error);
      this.#break(peer, `A message of kind ${message?.[0]} could not be handled`, error);
    }
  }

  #control(peer: LinkedPeer, message: Message): Message | undefined {
    if (message[0] === Control.Refusal) return void this.#endIncompatible(peer, String(message[2]));
    try {
      return peer.control(message);
    } catch (error) {
      this.#break(peer, 'A large message could not be read', error);
      return undefined;
    }
  }

  /**
   * Drops a link from whose sequence a message is missing. Going on would let later messages overtake the lost one,
   * and leave its call waiting for ever. Both ends see the link go down, and settle what was open on it.
   */
  #break(peer: LinkedPeer, what: string, error: unknown): void {
    this.#log.error({ peer: peer.address, err: error }, `${what}, so the link to its peer is dropped`);
    this.#drop(peer, `${what}: ${messageOf(error)}`);
  }

  #endIncompatible(peer: LinkedPeer, reason: string): void {
    this.#noteRefusal(peer, reason);
    this.#drop(peer, reason);
  }

  #noteRefusal(peer: LinkedPeer, reason: string): void {
    peer.refusal = reason;
    this.#log.error({ peer: peer.address }, reason);
  }

  #drop(peer: LinkedPeer, reason: string): void {
    if (!peer.open) return;
    peer.close();
    this.env.nextTurn(() => this.#guard(peer, () => this.#events.down(peer, reason)));
  }

  #notify(address: Address, handle: (peer: LinkedPeer) => void): void {
    const peer = this.#peers.get(address);
    if (peer) this.#guard(peer, () => handle(peer));
  }

  #guard(peer: Peer, handle: () => void): void {
    try {
      handle();
    } catch (error) {
      this.#log.error({ peer: peer.address, err: error }, 'Could not handle a change in a link');
      this.#onFault?.(error);
    }
  }
}
