import { returnChunkBuffer } from '../../chunk-buffers.ts';
import { windowCost } from './window.ts';

/** A nearly full window still takes this much, so that a frame is not cut into crumbs. */
const MIN_CUT_BYTES = 8 * 1024;

/** A frame, or the part of one that travels in one packet. */
export interface Piece {
  bytes: Uint8Array;
  /** How many frames came before its own. */
  readonly frame: number;
  endsFrame: boolean;
  /** Its number, from the time it is first published. */
  seq: number | undefined;
  /** How often it was published, less the times that the server said nobody got it. */
  copies: number;
  next: Piece | undefined;
}

/** What one link has to send, kept until it is acknowledged. */
export class Outbox {
  /** Bytes that have never been published. */
  backlog = 0;
  /** How many pieces have been numbered. */
  numbered = 0;
  /** How many bytes have been acknowledged. */
  acknowledgedBytes = 0;
  #frames = 0;
  #inFlight = 0;
  // One list: from `oldest` to `cursor` is under way, and the rest waits.
  #oldest: Piece | undefined;
  #cursor: Piece | undefined;
  #newest: Piece | undefined;

  /** Whether everything is acknowledged. */
  get empty(): boolean {
    return this.#oldest === undefined;
  }

  /** The number of the piece that is published next. */
  get nextSeq(): number {
    return this.#cursor?.seq ?? this.numbered;
  }

  add(bytes: Uint8Array): void {
    const piece: Piece = { bytes, frame: this.#frames++, endsFrame: true, seq: undefined, copies: 0, next: undefined };
    if (this.#newest) this.#newest.next = piece;
    this.#newest = piece;
    this.#oldest ??= piece;
    this.#cursor ??= piece;
    this.backlog += bytes.length;
  }

  /** The next piece to publish, if the window has room. A new one is cut to at most `maxBytes`. */
  take(window: number, maxBytes: number): Piece | undefined {
    const piece = this.#cursor;
    if (!piece || this.#inFlight >= window) return undefined;
    if (piece.seq === undefined) {
      // The receiver must copy the pieces of a cut frame together, so a large window is rather exceeded by a little.
      this.#cut(piece, Math.min(maxBytes, Math.max(window - this.#inFlight, window / 4, MIN_CUT_BYTES) | 0));
      piece.seq = this.numbered++;
      this.backlog -= piece.bytes.length;
    }
    piece.copies++;
    this.#inFlight += windowCost(piece.bytes);
    this.#cursor = piece.next;
    return piece;
  }

  /** Forgets the first `count` pieces, and says whether that was news. */
  acknowledge(count: number): boolean {
    const before = this.#oldest;
    let piece = before;
    for (; piece?.seq !== undefined && piece.seq < count; piece = piece.next) {
      this.acknowledgedBytes += piece.bytes.length;
      // A second copy of the piece may still wait in a socket. The peer drops that one unread, by its number.
      if (piece.endsFrame) returnChunkBuffer(piece.bytes);
      if (piece === this.#cursor) this.#cursor = piece.next;
      else this.#inFlight -= windowCost(piece.bytes);
    }
    this.#oldest = piece;
    if (!piece) this.#newest = undefined;
    return piece !== before;
  }

  /** Goes back to the oldest piece that is not acknowledged. */
  rewind(): void {
    this.#cursor = this.#oldest;
    this.#inFlight = 0;
  }

  /** Copies small pieces out of the buffers that they are views of, which would otherwise stay for as long as they do. */
  compact(): void {
    for (let piece = this.#oldest; piece; piece = piece.next) {
      if (piece.bytes.length < piece.bytes.buffer.byteLength / 2) piece.bytes = new Uint8Array(piece.bytes);
    }
  }

  /** Notes that one copy of a piece reached nobody. */
  bounce(seq: number): void {
    let piece = this.#oldest;
    while (piece?.seq !== undefined && piece.seq < seq) piece = piece.next;
    if (piece?.seq === seq && piece.copies > 0) piece.copies--;
  }

  /**
   * Drops everything, and returns how many frames the peer may have read: it reads in order, so none from the first
   * piece of which no copy got out. With `acknowledgedOnly`, the peer has said how far it read.
   */
  abandon(acknowledgedOnly: boolean): number {
    let piece = this.#oldest;
    while (!acknowledgedOnly && piece && piece.copies > 0) piece = piece.next;
    this.#oldest = this.#cursor = this.#newest = undefined;
    this.backlog = 0;
    return piece?.frame ?? this.#frames;
  }

  #cut(piece: Piece, size: number): void {
    if (piece.bytes.length <= size) return;
    const rest: Piece = { ...piece, bytes: piece.bytes.subarray(size) };
    piece.bytes = piece.bytes.subarray(0, size);
    piece.endsFrame = false;
    piece.next = rest;
    if (this.#newest === piece) this.#newest = rest;
  }
}
