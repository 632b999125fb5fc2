import { encodeFrame, type Message } from '../wire/frame.ts';
import { weigh } from '../wire/plain.ts';
import { Lanes } from './lanes.ts';
import type { Address, Link, LinkKind } from './link.ts';
import { Assembly, Control, piecesOf } from './pieces.ts';

/** Another process, or this one, for as long as one link to it lasts. */
export interface Peer {
  readonly address: Address;
  readonly kind: LinkKind;
  /** False once it is down or closed. */
  readonly open: boolean;
  /**
   * Queues a message, which must not change afterwards, and returns its ticket. A peer that is not open drops it.
   * Throws if the message is not plain data.
   */
  send(message: Message): number;
  /** Gives the peer up at once, with no `down` event. What it has not read yet may never arrive. */
  close(): void;
  /** False only if the peer is not open and the message with this ticket surely never reached its handler. */
  mayHaveRead(ticket: number): boolean;
}

/** What a peer needs from its network. */
export interface PeerOwner {
  /** Asks for a `flush` before this turn of the event loop ends. */
  flushSoon(peer: LinkedPeer): void;
  sent(kind: LinkKind, bytes: number): void;
  closed(peer: LinkedPeer): void;
}

/** A frame is cut at either limit, so that the receiver starts on a burst while the sender is still making it. */
const FRAME_MESSAGES = 128;
const FRAME_BYTES = 60 * 1024;

/** A message above this size goes in pieces, between which others can pass. */
const LARGE_BYTES = 256 * 1024;

/** Gathers messages into frames for one link. */
export class LinkedPeer implements Peer {
  readonly address: Address;
  readonly #link: Link;
  readonly #owner: PeerOwner;
  readonly #lanes = new Lanes();
  readonly #assembly = new Assembly();
  #queue: Message[] = [];
  #queuedBytes = 0;
  #framesSent = 0;
  /** How many frames may have been read. Known once the link has ended. */
  #framesRead: number | undefined;

  constructor(address: Address, link: Link, owner: PeerOwner) {
    this.address = address;
    this.#link = link;
    this.#owner = owner;
  }

  get kind(): LinkKind {
    return this.#link.kind;
  }

  get open(): boolean {
    return this.#framesRead === undefined;
  }

  /** Whether large messages are still on their way to the link. */
  get busy(): boolean {
    return !this.#lanes.empty;
  }

  send(message: Message): number {
    if (!this.open) return Infinity;
    const ticket = this.#framesSent;
    const bytes = weigh(message);
    const key = message[1];
    if (bytes > LARGE_BYTES || this.#lanes.has(key)) {
      this.#lanes.add(key, bytes > LARGE_BYTES ? piecesOf(message) : [message].values());
      this.#owner.flushSoon(this);
    } else {
      if (this.#queue.length === 0) this.#owner.flushSoon(this);
      this.#enqueue(message, bytes);
    }
    return ticket;
  }

  /** Hands the link all small messages, and as much of the large ones as it has room for. */
  flush(): void {
    while (this.busy && this.#link.backlog === 0) {
      const message = this.#lanes.take();
      if (!message) break;
      this.#enqueue(message, weigh(message));
    }
    if (this.#queue.length > 0) this.#cut();
  }

  /** Takes one of the network's own messages, and returns the message that it completes, if any. */
  control(message: Message): Message | undefined {
    if (message[0] === Control.Piece) return this.#assembly.add(message);
    throw new Error(`A message has the unknown kind ${message[0]}.`);
  }

  close(): void {
    if (!this.open) return;
    this.abandon(Math.min(this.#link.close(), this.#framesSent));
  }

  /** Stops using the link without ending it, so that what it holds can still arrive. */
  abandon(framesRead = this.#framesSent): void {
    this.#framesRead ??= framesRead;
    this.#queue = [];
    this.#lanes.clear();
    this.#assembly.clear();
    this.#owner.closed(this);
  }

  mayHaveRead(ticket: number): boolean {
    return ticket < (this.#framesRead ?? Infinity);
  }

  #enqueue(message: Message, bytes: number): void {
    this.#queuedBytes += bytes;
    if (this.#queue.push(message) >= FRAME_MESSAGES || this.#queuedBytes >= FRAME_BYTES) this.#cut();
  }

  #cut(): void {
    const messages = this.#queue;
    this.#queue = [];
    this.#queuedBytes = 0;
    const frame = encodeFrame(messages);
    this.#framesSent++;
    this.#owner.sent(this.#link.kind, frame.length);
    this.#link.send(frame);
  }
}
