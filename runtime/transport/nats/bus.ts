/** A message as it arrives. */
export interface BusMessage {
  readonly subject: string;
  /** Where an answer goes; empty if none is wanted. */
  readonly reply?: string | undefined;
  /** The receiver's to keep. */
  readonly data: Uint8Array;
  /** Code 503 marks the server's word that nobody was subscribed. */
  readonly headers?: { code: number } | undefined;
}

/** Follows a bus's clock and connection. */
export interface BusWatcher {
  /** Ticks come only while the bus is connected and this process runs, so they measure time in which it could hear. */
  tick(): void;
  reconnected(): void;
}

/** Core NATS as the links see it. A message may be lost, and around a reconnection doubled or overtaken. */
export interface Bus {
  readonly connected: boolean;
  /** The largest message, in bytes. */
  readonly maxPayload: number;
  /** Drops the message while there is no connection. */
  publish(subject: string, data: Uint8Array, reply?: string): void;
  /** Publishes `head` and `body` as one message, without copying them together. Neither may change afterwards. */
  publishJoined?(subject: string, head: Uint8Array, body: Uint8Array, reply: string): void;
  /** Lasts through reconnections. What `receive` throws marks the message as malformed, and is logged. */
  subscribe(subject: string, receive: (message: BusMessage) => void): () => void;
  watch(watcher: BusWatcher): () => void;
  /** Whether the server answers in time, having then taken everything published before. */
  roundTrip(timeoutMs: number): Promise<boolean>;
}
