/**
 * Names one process for as long as it lives: `<host>.<process>`, each part letters and digits.
 * Processes with the same host belong to one worker, and share memory.
 */
export type Address = string;

/** How a link carries its frames. */
export type LinkKind = 'process' | 'ring' | 'socket' | 'nats';

/** Carries frames to one peer: whole, in order and once, until it is down. */
export interface Link {
  readonly kind: LinkKind;
  /** Bytes accepted by `send` that still wait for room in the ring or the window. */
  readonly backlog: number;
  /** Whether the latest news is that nobody listens at the peer's address. Only a link over a broker can learn that. */
  readonly absent?: boolean;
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
  /** The link is lost in both directions: the peer died, said goodbye, or dropped its end. */
  down(peer: Address, reason: string): void;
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
