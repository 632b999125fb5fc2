/** Moves frames over an established connection. */
export interface Channel {
  readonly kind: 'ring' | 'socket';
  /** Takes the frame if there is room. If not, it must be offered again, first, after `ChannelEvents.room`. */
  write(frame: Uint8Array): boolean;
  /** Bytes have come over the socket. */
  received(chunk: Buffer): void;
  /** The socket has closed: delivers whatever has arrived. */
  finish(): void;
  /** Delivers nothing more. The peer can still read what was written. */
  stop(): void;
  /** Takes back what it can of what was written, and returns how many frames the peer may have read. */
  revoke(): number;
}

export interface ChannelEvents {
  frame(frame: Uint8Array): void;
  /** There may be room to write again. Returns whether a frame was waiting for it and has now gone. */
  room(): boolean;
  broken(reason: string): void;
}
