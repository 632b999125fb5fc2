import type { Duplex } from 'node:stream';
import { deserialize, serialize } from 'node:v8';
import { keepReadingAfterWriteErrors } from '../system/keep-reading.ts';

const HEADER_BYTES = 4;

/**
 * Messages between an agent and a pool, over a socket of their own: each is its length, then its V8 serialization.
 * Node's channel to a child process will not do, since any code in the pool can write to it, read it and close it.
 */
export class ControlChannel<Sent, Received> {
  #chunks: Buffer[] = [];
  #buffered = 0;
  /** How many bytes must be there before it is worth looking at them. */
  #needed = HEADER_BYTES;

  constructor(
    private readonly socket: Duplex,
    private readonly onMessage: (message: Received) => void,
  ) {
    keepReadingAfterWriteErrors(socket).on('data', (chunk: Buffer) => this.#read(chunk));
    // An error means that the other side has ended, which both sides learn in other ways.
    socket.on('error', () => {});
  }

  send(message: Sent): void {
    if (!this.socket.writable) return;
    const body = serialize(message);
    const frame = Buffer.allocUnsafe(HEADER_BYTES + body.length);
    frame.writeUInt32LE(body.length);
    body.copy(frame, HEADER_BYTES);
    this.socket.write(frame);
  }

  #read(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
    if (this.#buffered < this.#needed) return;
    let bytes = Buffer.concat(this.#chunks);
    const bodies: Buffer[] = [];
    for (;;) {
      this.#needed = HEADER_BYTES + (bytes.length < HEADER_BYTES ? 0 : bytes.readUInt32LE());
      if (bytes.length < this.#needed) break;
      bodies.push(bytes.subarray(HEADER_BYTES, this.#needed));
      bytes = bytes.subarray(this.#needed);
    }
    this.#chunks = bytes.length > 0 ? [bytes] : [];
    this.#buffered = bytes.length;
    for (const body of bodies) this.onMessage(deserialize(body) as Received);
  }
}
