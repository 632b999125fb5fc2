import type { Socket } from 'node:net';
import { messageOf } from '../../actor/errors.ts';
import { currentCore } from '../../system/affinity.ts';
import type { Channel, ChannelEvents } from './channel.ts';
import type { Pollable, Poller } from './poller.ts';
import { RING_HEADER_BYTES, RingReader, RingWriter, type RingMemory } from './ring.ts';

/** Small, since every pair of processes that talk has two, and a container's /dev/shm may be 64 MiB. */
const CAPACITY = 128 * 1024;

/** The size of the file that holds a connection's two rings. */
export const RING_FILE_BYTES = 2 * (RING_HEADER_BYTES + CAPACITY);

/** A connection's mapped file, and which of its two rings this side writes. */
export interface Rings {
  buffer: ArrayBuffer;
  side: 0 | 1;
}

/** Frames go through shared memory. The socket only wakes a side that sleeps, which `Atomics.notify` cannot. */
export class RingChannel implements Channel, Pollable {
  readonly kind = 'ring';
  readonly #socket: Socket;
  readonly #poller: Poller;
  readonly #events: ChannelEvents;
  readonly #writer: RingWriter;
  readonly #reader: RingReader;
  #state: 'asleep' | 'awake' | 'ended' = 'asleep';

  constructor(socket: Socket, { buffer, side }: Rings, poller: Poller, events: ChannelEvents) {
    const ring = (index: number): RingMemory => ({ buffer, offset: (index * RING_FILE_BYTES) / 2, capacity: CAPACITY });
    this.#socket = socket;
    this.#poller = poller;
    this.#events = events;
    this.#writer = new RingWriter(ring(side));
    this.#reader = new RingReader(ring(1 - side));
  }

  write(frame: Uint8Array): boolean {
    const done = this.#writer.write(frame);
    // An answer is likely, and must find this side awake however soon it comes.
    this.#wake();
    if (this.#writer.mustWakeReader()) this.#ring();
    return done;
  }

  /** Each byte is one ring of the doorbell, and holds the number of the ringer's core. */
  received(bells: Uint8Array): void {
    this.#poller.rungFrom = bells.at(-1);
    // The writer marked this side as awake when it rang.
    this.#wake();
    this.poll();
  }

  /** One frame at a time, so that the answers to it leave before the next one can block the process. */
  poll(): boolean {
    const wrote = this.#events.room();
    if (this.#state === 'ended' || !this.#reader.readable) return wrote;
    let frame: Uint8Array | undefined;
    try {
      frame = this.#reader.read();
    } catch (error) {
      this.#events.broken(messageOf(error));
    }
    if (this.#reader.mustWakeWriter()) this.#ring();
    if (frame) this.#events.frame(frame);
    return true;
  }

  sleep(): boolean {
    if (!this.#reader.sleep()) {
      this.#reader.stayAwake();
      return false;
    }
    this.#state = 'asleep';
    return true;
  }

  finish(): void {
    while (this.#state !== 'ended' && this.#reader.readable) this.poll();
  }

  stop(): void {
    this.#state = 'ended';
    this.#poller.forget(this);
  }

  revoke(): number {
    return this.#writer.revoke();
  }

  #wake(): void {
    if (this.#state !== 'asleep') return;
    this.#state = 'awake';
    this.#reader.stayAwake();
    this.#poller.watch(this);
  }

  #ring(): void {
    if (this.#socket.writable) this.#socket.write(Buffer.of(currentCore()));
  }
}
