/**
 * Names one process for as long as it lives: `<host>.<process>`, each part letters and digits.
 * Processes with the same host belong to one worker, and share memory.
 */
export type Address = string;

/** How a link carries its frames. */
export type LinkKind = 'process' | 'ring' | 'socket' | 'nats';

/** The bits of what a process can do beyond release 0.1. */
export const Ability = {
  /** It takes the large parts of a message apart from the message. */
  Attachments: 1,
  /** It can fetch those over a direct connection. */
  Direct: 2,
} as const;

/** Plain data that lets a peer fetch the parts of one message. */
export type Ticket = object;

/** Parts that wait to be fetched. */
export interface Offer {
  /** Calls back later, with undefined if nobody can fetch from this process. */
  whenReady(done: (ticket: Ticket | undefined) => void): void;
  /** Ends the offer. The parts are not read again. */
  withdraw(): void;
}

/** Moves bytes between the processes of two workers, past the broker. */
export interface Direct {
  offer(parts: Uint8Array[]): Offer;
  /**
   * Fills `targets` with the parts of an offer, and calls back later with whether that worked. Returns the way to cancel.
   * After either, the targets are not written again.
   */
  fetch(ticket: Ticket, targets: readonly Uint8Array[], done: (fetched: boolean) => void): () => void;
}

/** Carries frames to one peer: whole, in order and once, until it is down. */
export interface Link {
  readonly kind: LinkKind;
  /** Bytes accepted by `send` that still wait for room in the ring or the window. */
  readonly backlog: number;
  /** Whether the latest news is that nobody listens at the peer's address. Only a link over a broker can learn that. */
  readonly absent?: boolean;
  /** Only on a link between hosts, in a process of a worker. */
  readonly direct?: Direct | undefined;
  /** Calls back with the peer's bits of `Ability`: at once if they are known, and never if the link ends first. */
  askAbilities?(done: (abilities: number) => void): void;
  /** Takes a frame of any size, and never throws. The bytes are the link's from now on. */
  send(frame: Uint8Array): void;
  /**
   * Ends the link for good, with no `down` event. Returns how many frames, counted from the first, the peer may
   * have read or may yet read: the rest surely never arrive. Also valid after `down`.
   */
  close(): number;
}

/** What a transport reports. No handler throws. */
export interface LinkEvents {
  /** A frame has arrived. Its bytes are the receiver's to keep. */
  frame(from: Address, frame: Uint8Array): void;
  /** The backlog of the link to `peer` has emptied. */
  drain(peer: Address): void;
  /** Nobody has listened at `peer` for some seconds. It may be dead, or only cut off: the link stays. */
  absent(peer: Address): void;
  /**
   * The link is lost in both directions: the peer died, said goodbye, or dropped its end. With `incompatible`, one end
   * cannot read the other's format, so a new link would fare no better.
   */
  down(peer: Address, reason: string, incompatible?: boolean): void;
}

/** One way to reach other processes. */
export interface Transport {
  /** The link to `peer`, which is opened if there is none. After `down` or `close`, that is a new one. */
  link(peer: Address): Link;
  /** Sends what it still can within a moment, says goodbye, and releases everything. */
  close(): Promise<void>;
}

/** Starts a transport for the process at `self`. */
export type OpenTransport = (self: Address, events: LinkEvents) => Transport;
