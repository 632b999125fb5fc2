import { closeSync } from 'node:fs';
import { Mapping } from '../../system/mapping.ts';
import { isUnwritten } from '../../system/private-pages.ts';
import type { Region } from '../claim.ts';
import { readAt } from './file-bytes.ts';
import { canHandOut, handOut } from './mapped-array.ts';

/** Below this size a copy is cheap, and lets the segment go back without waiting for the garbage collector. */
const MIN_MAPPED_BYTES = 2 ** 20;

/** Another process's segment, open here for reading. */
export class BorrowedFile {
  readonly fd: number;
  readonly #capacity: number;
  /** A mapping that nobody holds, whose page tables are worth keeping for the next value. */
  #spare: Mapping | undefined;
  /** A mapping for the runtime's own reading, which is never written to. */
  #shown: { mapping: Mapping; bytes: Uint8Array } | undefined;
  /** The loans, and one for the owner until it gives the segment up. */
  #users = 1;

  constructor(fd: number, capacity: number) {
    this.fd = fd;
    this.#capacity = capacity;
  }

  /** Copy-on-write, so that a holder who changes the value changes neither the sender's capture nor another copy. */
  map(): Mapping | undefined {
    const spare = this.#spare;
    this.#spare = undefined;
    return spare ?? Mapping.copyOnWrite(this.fd, this.#capacity);
  }

  /** The first `bytes`, with no copy where the file can be mapped. They are valid until the last `release`. */
  peek(bytes: number): Uint8Array {
    if (!this.#shown) {
      const mapping = Mapping.copyOnWrite(this.fd, this.#capacity);
      this.#shown = mapping && { mapping, bytes: new Uint8Array(mapping.view()) };
    }
    return this.#shown?.bytes.subarray(0, bytes) ?? readAt(this.fd, bytes);
  }

  unmap(mapping: Mapping): void {
    if (!this.#spare && isUnwritten(mapping)) this.#spare = mapping;
    else mapping.unmap();
  }

  retain(): void {
    this.#users++;
  }

  release(): void {
    if (--this.#users > 0) return;
    this.#spare?.unmap();
    this.#shown?.mapping.unmap();
    closeSync(this.fd);
  }
}

/** One delivery of a segment. The owner leaves the segment alone until the payload and its arrays are all gone. */
export class Loan implements Region {
  readonly #file: BorrowedFile;
  readonly #giveBack: () => void;
  #claims = 0;

  constructor(file: BorrowedFile, giveBack: () => void) {
    this.#file = file;
    this.#giveBack = giveBack;
    file.retain();
  }

  claim(): void {
    this.#claims++;
  }

  release(): void {
    if (--this.#claims > 0) return;
    this.#file.release();
    this.#giveBack();
  }

  peek(bytes: number): Uint8Array {
    return this.#file.peek(bytes);
  }

  take(bytes: number): ArrayBuffer {
    const mapping = bytes >= MIN_MAPPED_BYTES && canHandOut(bytes) ? this.#file.map() : undefined;
    if (!mapping) return readAt(this.#file.fd, bytes).buffer;
    this.claim();
    return handOut(mapping.view(bytes), () => {
      this.#file.unmap(mapping);
      this.release();
    });
  }
}
