import { closeSync, ftruncateSync } from 'node:fs';
import { Mapping } from '../../system/mapping.ts';
import { createNameless, SHARED_MEMORY, ticketFor, type FileTicket } from '../../system/nameless-file.ts';
import type { Region } from '../claim.ts';
import { readAt, writeAt } from './file-bytes.ts';

/** A peer that may have a segment's file open. */
export interface Holder {
  forget(segment: Segment): void;
}

let lastId = 0;

/** A nameless file of this process that holds one large value at a time. Only this process ever writes to it. */
export class Segment implements Region {
  readonly id = ++lastId;
  readonly capacity: number;
  readonly ticket: FileTicket;
  readonly holders = new Set<Holder>();
  /** False once a peer that was lost may still be showing it to someone. */
  reusable = true;
  readonly #fd: number;
  readonly #memory: { mapping: Mapping; bytes: Uint8Array } | undefined;
  readonly #onIdle: (segment: Segment) => void;
  #claims = 0;

  private constructor(fd: number, capacity: number, onIdle: (segment: Segment) => void, mapping?: Mapping) {
    this.#fd = fd;
    this.capacity = capacity;
    this.ticket = ticketFor(fd);
    this.#onIdle = onIdle;
    this.#memory = mapping && { mapping, bytes: new Uint8Array(mapping.view()) };
  }

  /** A segment in shared memory, if that has room. `onIdle` is called whenever its last claim ends. */
  static inMemory(capacity: number, onIdle: (segment: Segment) => void): Segment | undefined {
    const fd = createNameless(SHARED_MEMORY);
    if (fd === undefined) return undefined;
    const mapping = Mapping.shared(fd, capacity);
    if (!mapping) closeSync(fd);
    return mapping && new Segment(fd, capacity, onIdle, mapping);
  }

  /** A segment on disk. It is written by system calls, which report a full disk where a mapping would crash. */
  static inFolder(folder: string, capacity: number, onIdle: (segment: Segment) => void): Segment | undefined {
    const fd = createNameless(folder);
    return fd === undefined ? undefined : new Segment(fd, capacity, onIdle);
  }

  get tier(): 'cacheBytes' | 'spillBytes' {
    return this.#memory ? 'cacheBytes' : 'spillBytes';
  }

  /** False if the bytes could not be stored. */
  fill(bytes: Uint8Array): boolean {
    if (!this.#memory) return writeAt(this.#fd, bytes);
    this.#memory.bytes.set(bytes);
    return true;
  }

  claim(): void {
    this.#claims++;
  }

  release(): void {
    if (--this.#claims === 0) this.#onIdle(this);
  }

  peek(bytes: number): Uint8Array {
    return this.#memory ? this.#memory.bytes.subarray(0, bytes) : readAt(this.#fd, bytes);
  }

  take(bytes: number): ArrayBuffer {
    return readAt(this.#fd, bytes).buffer;
  }

  destroy(): void {
    this.#memory?.mapping.unmap();
    try {
      // Frees the pages now, however long a busy holder takes to close the file.
      if (this.reusable) ftruncateSync(this.#fd, 0);
    } catch {
      // Then they go with the last descriptor.
    }
    closeSync(this.#fd);
    for (const holder of this.holders) holder.forget(this);
  }
}
