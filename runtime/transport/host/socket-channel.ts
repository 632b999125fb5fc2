import type { Socket } from 'node:net';
import type { Channel, ChannelEvents } from './channel.ts';
import { MAX_FRAME_BYTES } from './ring.ts';

const LENGTH_BYTES = 4;

/** How much may wait inside the socket before the link counts frames as backlog. */
const MAX_BUFFERED_BYTES = 128 * 1024;

/** Frames go through the socket itself, each behind its length. For where there is no shared memory. */
export class SocketChannel implements Channel {
  readonly kind = 'socket';
  readonly #socket: Socket;
  readonly #events: ChannelEvents;
  readonly #length = Buffer.alloc(LENGTH_BYTES);
  /** What arriving bytes are filling: the length, or the frame that it announced. */
  #target: Buffer = this.#length;
  #filled = 0;
  #written = 0;
  #ended = false;

  constructor(socket: Socket, events: ChannelEvents) {
    this.#socket = socket;
    this.#events = events;
    socket.on('drain', () => events.room());
  }

  write(frame: Uint8Array): boolean {
    if (!this.#socket.writable || this.#socket.writableLength > MAX_BUFFERED_BYTES) return false;
    const record = Buffer.allocUnsafe(LENGTH_BYTES + frame.length);
    record.writeUInt32LE(frame.length);
    record.set(frame, LENGTH_BYTES);
    this.#written++;
    this.#socket.write(record);
    return true;
  }

  received(chunk: Buffer): void {
    for (let at = 0; !this.#ended;) {
      const copied = chunk.copy(this.#target, this.#filled, at);
      at += copied;
      this.#filled += copied;
      if (this.#filled < this.#target.length) return;
      this.#advance();
    }
  }

  finish(): void {}

  stop(): void {
    this.#ended = true;
  }

  /** A socket does not tell what its reader took, so all that was written may have been read. */
  revoke(): number {
    return this.#written;
  }

  #advance(): void {
    const complete = this.#target;
    this.#filled = 0;
    if (complete !== this.#length) {
      this.#target = this.#length;
      this.#events.frame(complete);
      return;
    }
    const length = complete.readUInt32LE();
    if (length > MAX_FRAME_BYTES) this.#events.broken(`its stream is corrupt: a frame claims ${length} bytes`);
    else this.#target = Buffer.allocUnsafe(length);
  }
}
