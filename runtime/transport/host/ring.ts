/**
 * A ring carries frames one way through memory that two processes share. A frame is its length in four bytes, then
 * its bytes, padded to a multiple of four so that no length is cut by the ring's end. A frame may be larger than the
 * ring: the reader collects it as it comes. Zeroed memory is an empty ring whose reader sleeps.
 */

/** Words of the header. Each side writes mostly to its own cache line. Byte counts wrap at 2^32. */
const WRITTEN = 0;
const READ = 16;
/** Frames handed over, modulo 2^30, and the REVOKED bit. */
const TAKEN = 17;
const READER_AWAKE = 32;
const WRITER_WAITS = 33;

const COUNT_MASK = 2 ** 30 - 1;
const REVOKED = 2 ** 30;

export const RING_HEADER_BYTES = 256;

/** Far above what a network sends: a larger length means that the memory is corrupt. */
export const MAX_FRAME_BYTES = 2 ** 29;

/** Where a ring lies: its header at `offset`, then `capacity` bytes, a power of two. */
export interface RingMemory {
  buffer: ArrayBufferLike;
  offset: number;
  capacity: number;
}

const padded = (bytes: number): number => (bytes + 3) & ~3;

abstract class RingEnd {
  protected readonly header: Int32Array;
  protected readonly bytes: Uint8Array;
  protected readonly words: Uint32Array;
  protected readonly capacity: number;

  constructor({ buffer, offset, capacity }: RingMemory) {
    this.header = new Int32Array(buffer, offset, RING_HEADER_BYTES / 4);
    this.bytes = new Uint8Array(buffer, offset + RING_HEADER_BYTES, capacity);
    this.words = new Uint32Array(buffer, offset + RING_HEADER_BYTES, capacity / 4);
    this.capacity = capacity;
  }
}

export class RingWriter extends RingEnd {
  #position = 0;
  /** How much of the current frame is in the ring. Undefined until its length is. */
  #progress: number | undefined;
  #frames = 0;

  /** Writes as much of `frame` as fits, and says whether that was all. If not, call again with the same frame. */
  write(frame: Uint8Array): boolean {
    if (this.#writeSome(frame)) return true;
    // Say so first and look again after: the reader may have made room just before it could see the flag.
    Atomics.store(this.header, WRITER_WAITS, 1);
    return this.#writeSome(frame);
  }

  /** Whether the reader needs the doorbell for what was just written. True once for each sleep. */
  mustWakeReader(): boolean {
    return Atomics.load(this.header, READER_AWAKE) === 0 && Atomics.exchange(this.header, READER_AWAKE, 1) === 0;
  }

  /** Stops the reader from taking any more frames, and returns how many it has taken. */
  revoke(): number {
    const taken = Atomics.or(this.header, TAKEN, REVOKED) & COUNT_MASK;
    return this.#frames - ((this.#frames - taken) & COUNT_MASK);
  }

  #writeSome(frame: Uint8Array): boolean {
    const { capacity } = this;
    let room = capacity - ((this.#position - Atomics.load(this.header, READ)) | 0);
    if (room <= 0) return false;
    if (this.#progress === undefined) {
      this.words[(this.#position & (capacity - 1)) >> 2] = frame.length;
      this.#position = (this.#position + 4) | 0;
      this.#progress = 0;
      room -= 4;
    }
    const from = this.#progress;
    const count = Math.min(room, frame.length - from);
    const at = this.#position & (capacity - 1);
    const first = Math.min(count, capacity - at);
    this.bytes.set(first === frame.length ? frame : frame.subarray(from, from + first), at);
    if (first < count) this.bytes.set(frame.subarray(from + first, from + count));
    this.#position = (this.#position + padded(count)) | 0;
    Atomics.store(this.header, WRITTEN, this.#position);
    const done = from + count === frame.length;
    this.#progress = done ? undefined : from + count;
    if (done) this.#frames++;
    return done;
  }
}

export class RingReader extends RingEnd {
  #position = 0;
  #frame: Uint8Array | undefined;
  #filled = 0;
  #taken = 0;

  /** Whether the writer has written something that has not been read. */
  get readable(): boolean {
    return Atomics.load(this.header, WRITTEN) !== this.#position;
  }

  /** Reads on, and returns a copy of the next frame if that completes it. Throws if the ring is corrupt. */
  read(): Uint8Array | undefined {
    const { capacity } = this;
    let available = (Atomics.load(this.header, WRITTEN) - this.#position) | 0;
    if (available === 0) return undefined;
    if (available < 0 || available > capacity || available % 4 !== 0) throw new Error('its ring is corrupt');
    if (!this.#frame) available -= 4;
    const frame = (this.#frame ??= this.#begin());
    const count = Math.min(available, frame.length - this.#filled);
    const at = this.#position & (capacity - 1);
    const first = Math.min(count, capacity - at);
    frame.set(this.bytes.subarray(at, at + first), this.#filled);
    if (first < count) frame.set(this.bytes.subarray(0, count - first), this.#filled + first);
    this.#filled += count;
    this.#position = (this.#position + padded(count)) | 0;
    Atomics.store(this.header, READ, this.#position);
    if (this.#filled < frame.length) return undefined;
    this.#frame = undefined;
    return this.#take() ? frame : undefined;
  }

  /** Whether the writer needs the doorbell for the room that was just made. */
  mustWakeWriter(): boolean {
    return Atomics.load(this.header, WRITER_WAITS) === 1 && Atomics.exchange(this.header, WRITER_WAITS, 0) === 1;
  }

  /** Promises to look again without the doorbell. */
  stayAwake(): void {
    Atomics.store(this.header, READER_AWAKE, 1);
  }

  /** Asks for the doorbell, or returns false if there is something to read after all. */
  sleep(): boolean {
    // A writer that still saw this side awake rings no bell, but it wrote before it looked, so this look finds it.
    Atomics.store(this.header, READER_AWAKE, 0);
    return !this.readable;
  }

  #begin(): Uint8Array {
    const length = this.words[(this.#position & (this.capacity - 1)) >> 2]!;
    if (length > MAX_FRAME_BYTES) throw new Error(`its ring is corrupt: a frame claims ${length} bytes`);
    this.#position = (this.#position + 4) | 0;
    this.#filled = 0;
    return Buffer.allocUnsafe(length);
  }

  /** Counts a frame before anyone sees it, so that the count is true however this process ends. */
  #take(): boolean {
    const next = (this.#taken + 1) & COUNT_MASK;
    if (Atomics.compareExchange(this.header, TAKEN, this.#taken, next) !== this.#taken) return false;
    this.#taken = next;
    return true;
  }
}
