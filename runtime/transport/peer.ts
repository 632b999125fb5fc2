import { LARGE_BYTES } from '../wire/cache.ts';
import { encodeBytesFrame, encodeFrame, type Message } from '../wire/frame.ts';
import type { Claim } from '../wire/claim.ts';
import { replaceClaims, weigh } from '../wire/plain.ts';
import { AttachmentReceiver, AttachmentSender, type AttachmentOwner } from './attachments.ts';
import { takeChunkBuffer } from './chunk-buffers.ts';
import { Lanes, type Transfer } from './lanes.ts';
import type { Address, Link, LinkKind } from './link.ts';
import { Assembly, Control, stepsOf } from './pieces.ts';
import { Borrower, Lender } from './sharing.ts';

/** Another process, or this one, for as long as one link to it lasts. */
export interface Peer {
  readonly address: Address;
  readonly kind: LinkKind;
  /** False once it is down or closed. */
  readonly open: boolean;
  /** Whether the latest news is that nobody listens at its address. It may be dead, or only cut off. */
  readonly absent: boolean;
  /** Set if the link has ended because one end cannot read the other's format: why, with both versions. */
  readonly refusal?: string | undefined;
  /**
   * Queues a message, which must not change afterwards, and returns its ticket. A peer that is not open drops it.
   * Throws if the message is not plain data. A sender that knows it is, and roughly its `bytes`, can save that check.
   */
  send(message: Message, bytes?: number): number;
  /** Gives the peer up at once, with no `down` event. What it has not read yet may never arrive. */
  close(): void;
  /** False only if the peer is not open and the message with this ticket surely never reached its handler. */
  mayHaveRead(ticket: number): boolean;
}

/** How bytes travel: over a link, or over a direct connection beside one. */
export type Way = LinkKind | 'direct';

/** What a peer needs from its network. */
export interface PeerOwner {
  /** Asks for a `flush` before this turn of the event loop ends. */
  flushSoon(peer: LinkedPeer): void;
  count(way: Way, direction: 'sent' | 'received', bytes: number): void;
  /** A message has become whole outside any frame. */
  arrived(peer: LinkedPeer, message: Message): void;
  /** Messages that were accepted cannot be sent. The owner closes the peer. */
  failed(peer: LinkedPeer, error: unknown): void;
  closed(peer: LinkedPeer): void;
}

/** A frame is cut at either limit, so that the receiver starts on a burst while the sender is still making it. */
const NEARBY_FRAME = { messages: 128, bytes: 24 * 1024 };
/** A frame over NATS costs four system calls and two wake-ups, which takes more calls to pay for. */
const NATS_FRAME = { messages: 512, bytes: 56 * 1024 };
/** A local supervisor then passes the first requests of a burst on to the pools, which work while it reads the next. */
const OWN_FRAME = { messages: 32, bytes: NEARBY_FRAME.bytes };

/** Gathers messages into frames for one link. */
export class LinkedPeer implements Peer {
  readonly address: Address;
  refusal: string | undefined;
  readonly #link: Link;
  readonly #owner: PeerOwner;
  readonly #limits: typeof NATS_FRAME;
  readonly #lanes = new Lanes();
  readonly #assembly = new Assembly();
  /** Only within a host. */
  readonly #sharing: { lender: Lender; borrower: Borrower } | undefined;
  /** Only between hosts, and made for the first large message. */
  #attachments: { sender: AttachmentSender; receiver: AttachmentReceiver } | undefined;
  #queue: Message[] = [];
  #queuedBytes = 0;
  /** Bytes that have overtaken large messages. Those get as many, so that a full link does not starve them. */
  #owedBytes = 0;
  #framesSent = 0;
  /** How many frames may have been read. Known once the link has ended. */
  #framesRead: number | undefined;

  constructor(address: Address, link: Link, owner: PeerOwner) {
    this.address = address;
    this.#link = link;
    this.#owner = owner;
    this.#limits = link.kind === 'nats' ? NATS_FRAME : link.kind === 'process' ? OWN_FRAME : NEARBY_FRAME;
    const tell = (message: Message): void => void (this.open && this.#sendSmall(message, weigh(message)));
    this.#sharing = link.kind === 'nats' ? undefined : { lender: new Lender(tell), borrower: new Borrower(tell) };
  }

  get kind(): LinkKind {
    return this.#link.kind;
  }

  get open(): boolean {
    return this.#framesRead === undefined;
  }

  get absent(): boolean {
    return this.#link.absent === true;
  }

  /** Whether large messages are still on their way to the link. */
  get busy(): boolean {
    return !this.#lanes.empty;
  }

  send(message: Message, bytes = weigh(message)): number {
    if (!this.open) return Infinity;
    const ticket = this.#framesSent;
    const key = message[1];
    if (bytes >= LARGE_BYTES || this.#lanes.has(key)) {
      this.#lanes.add(key, bytes >= LARGE_BYTES ? this.#transferOf(message) : { steps: [message].values() });
      this.#owner.flushSoon(this);
    } else this.#sendSmall(message, bytes);
    return ticket;
  }

  /** Hands the link all small messages, and as much of the large ones as it has room for. */
  flush(): void {
    while (this.busy && (this.#link.backlog === 0 || this.#owedBytes > 0)) {
      const message = this.#nextOfLarge();
      if (!message) break;
      const bytes = weigh(message);
      this.#owedBytes = Math.max(this.#owedBytes - bytes, -bytes);
      if (message[0] === Control.Chunk) this.#sendChunk(message);
      else this.#enqueue(message, bytes);
    }
    this.#owedBytes = Math.min(this.#owedBytes, 0);
    if (this.#queue.length > 0) this.#sendFrame();
  }

  /** Takes one of the network's own messages, and returns the message that it completes, if any. */
  control(message: Message): Message | undefined {
    if (message[0] !== Control.Piece) return this.#sharing ? this.#fromThisHost(message) : this.#fromAfar(message);
    const whole = this.#assembly.add(message);
    return whole?.[0] === Control.Shared || whole?.[0] === Control.Attached ? this.control(whole) : whole;
  }

  /** Tells the peer that one of its frames cannot be read here. */
  refuse(reason: string): void {
    this.#queue = [[Control.Refusal, 0, reason]];
    this.#sendFrame();
  }

  close(): void {
    if (!this.open) return;
    this.abandon(Math.min(this.#link.close(), this.#framesSent));
  }

  /** Stops using the link without ending it, so that what it holds can still arrive. */
  abandon(framesRead = this.#framesSent): void {
    this.#framesRead ??= framesRead;
    this.#queue = [];
    this.#sharing?.lender.clear();
    this.#sharing?.borrower.clear();
    this.#attachments?.receiver.clear();
    this.#lanes.clear();
    this.#assembly.clear();
    this.#owner.closed(this);
  }

  mayHaveRead(ticket: number): boolean {
    return ticket < (this.#framesRead ?? Infinity);
  }

  #fromThisHost(message: Message): Message | undefined {
    const [kind, key, field] = message;
    const { lender, borrower } = this.#sharing!;
    if (kind === Control.Shared) {
      const accepted = borrower.accept(message);
      // The sender may be holding messages back for the answer, and this one's handler may block.
      if (this.#queue.length > 0) this.#sendFrame();
      return accepted;
    }
    if (kind === Control.Return) lender.returned(key);
    else if (kind === Control.Forget) borrower.forget(key);
    else if (kind === Control.Answer) {
      lender.answered(key, field === true);
      this.#resume(key);
    } else throw new Error(`A message has the unknown kind ${kind}.`);
    return undefined;
  }

  #fromAfar(message: Message): Message | undefined {
    const [kind, key, field] = message;
    const { sender, receiver } = this.#openAttachments();
    if (kind === Control.Chunk) return receiver.add(message);
    if (kind === Control.Attached) receiver.begin(message);
    else if (kind === Control.Answer) {
      sender.answered(key, field === true);
      this.#resume(key);
    } else throw new Error(`A message of kind ${kind} cannot come from another host.`);
    return undefined;
  }

  #resume(key: number): void {
    this.#lanes.resume(key);
    this.flush();
  }

  #openAttachments(): { sender: AttachmentSender; receiver: AttachmentReceiver } {
    if (this.#attachments) return this.#attachments;
    const owner: AttachmentOwner = {
      resume: (key) => this.#resume(key),
      answer: (message) => {
        this.#sendSmall(message, weigh(message));
        this.flush();
      },
      arrived: (message) => this.#owner.arrived(this, message),
      movedDirectly: (direction, bytes) => this.#owner.count('direct', direction, bytes),
    };
    const link = this.#link;
    const receiver = new AttachmentReceiver(link.direct, owner);
    return (this.#attachments = { sender: new AttachmentSender(link, owner), receiver });
  }

  /** The transfer has claims of its own, so the sender may release its payloads as soon as `send` returns. */
  #transferOf(message: Message): Transfer {
    const claims: Claim[] = [];
    const held = replaceClaims(message, (claim) => claims[claims.push(claim.share()) - 1]) as Message;
    const end = (): void => claims.forEach((claim) => claim.release());
    if (!this.#sharing) return { steps: this.#openAttachments().sender.deliver(held), end };
    return { steps: claims.length > 0 ? this.#sharing.lender.deliver(held) : stepsOf(held), end };
  }

  /** A large message is packed only when its turn comes, which can fail for lack of memory. */
  #nextOfLarge(): Message | undefined {
    try {
      return this.#lanes.take();
    } catch (error) {
      this.#owner.failed(this, error);
      return undefined;
    }
  }

  #sendSmall(message: Message, bytes: number): void {
    if (this.#queue.length === 0) this.#owner.flushSoon(this);
    if (this.busy) this.#owedBytes += bytes;
    this.#enqueue(message, bytes);
  }

  #enqueue(message: Message, bytes: number): void {
    this.#queuedBytes += bytes;
    if (this.#queue.push(message) >= this.#limits.messages || this.#queuedBytes >= this.#limits.bytes)
      this.#sendFrame();
  }

  /** A chunk is a view of memory that the next step may give back. It leaves at once, in a frame of its own. */
  #sendChunk(chunk: Message): void {
    if (this.#queue.length > 0) this.#sendFrame();
    if (!this.open) return;
    this.#queue = [chunk];
    this.#sendFrame();
  }

  #sendFrame(): void {
    const messages = this.#queue;
    this.#queue = [];
    this.#queuedBytes = 0;
    let frame: Uint8Array;
    try {
      frame =
        messages[0]![0] === Control.Chunk ? encodeBytesFrame(messages[0]!, takeChunkBuffer) : encodeFrame(messages);
    } catch (error) {
      return this.#owner.failed(this, error);
    }
    this.#framesSent++;
    this.#owner.count(this.#link.kind, 'sent', frame.length);
    this.#link.send(frame);
  }
}
