// Between hosts, the large binary parts of a message go apart from it, so that they are never packed or unpacked.
// The message comes first and lists them. The receiver makes room for each, and either fetches them over a direct
// connection or is sent them in chunks. Only then is the message delivered, and the next one with its key sent.
import { reserveBytes } from '../wire/cache.ts';
import { Claim } from '../wire/claim.ts';
import { isMessage, type Message } from '../wire/frame.ts';
import { place, replaceBinary, type Path } from '../wire/plain.ts';
import type { Step } from './lanes.ts';
import { Ability, type Direct, type Link, type Ticket } from './link.ts';
import { Control, MAX_MESSAGE_BYTES, stepsOf } from './pieces.ts';

/** Where a part stood in its message, its size, and whether it was a `Claim`. It arrives as what it was. */
type Entry = [path: Path, bytes: number, claimed: boolean];

const MIN_PART_BYTES = 64 * 1024;
/** Below this, the round trip of a fetch costs more than the broker does. */
const MIN_DIRECT_BYTES = 2 ** 20;
/** With its frame's header, a chunk just fits one packet. */
const CHUNK_BYTES = 255 * 1024;

/** What attachments need from their peer. */
export interface AttachmentOwner {
  /** The lane of this key may go on. */
  resume(key: number): void;
  /** Sends a message at once, ahead of any that wait. */
  answer(message: Message): void;
  /** A message has become whole outside any frame. */
  arrived(message: Message): void;
  movedDirectly(direction: 'sent' | 'received', bytes: number): void;
}

/** Sends large messages to one peer of another host. */
export class AttachmentSender {
  readonly #answers = new Map<number, boolean>();

  constructor(
    private readonly link: Link,
    private readonly owner: AttachmentOwner,
  ) {}

  /** The steps that deliver a large message. Its memory is read until they end, or until `return` is called. */
  *deliver(message: Message): Generator<Step, void> {
    const key = message[1];
    const { link } = this;
    const abilities = link.askAbilities ? yield* this.#waitFor<number>(key, (done) => link.askAbilities!(done)) : 0;
    if (!(abilities & Ability.Attachments)) return yield* stepsOf(message);
    const { rest, entries, parts } = detach(message);
    if (parts.length === 0) return yield* stepsOf(message);
    const bytes = parts.reduce((sum, part) => sum + part.length, 0);
    const offer = abilities & Ability.Direct && bytes >= MIN_DIRECT_BYTES ? link.direct?.offer(parts) : undefined;
    try {
      const ticket = offer && (yield* this.#waitFor<Ticket | undefined>(key, (done) => offer.whenReady(done)));
      yield* stepsOf([Control.Attached, key, rest, entries, ticket]);
      if (ticket && (yield* this.#answer(key))) return this.owner.movedDirectly('sent', bytes);
    } finally {
      offer?.withdraw();
    }
    for (const part of parts) {
      for (let at = 0; at < part.length; at += CHUNK_BYTES) {
        yield [Control.Chunk, key, part.subarray(at, at + CHUNK_BYTES)];
      }
    }
  }

  answered(key: number, fetched: boolean): void {
    this.#answers.set(key, fetched);
  }

  *#answer(key: number): Generator<Step, boolean> {
    while (!this.#answers.has(key)) yield 'wait';
    const fetched = this.#answers.get(key)!;
    this.#answers.delete(key);
    return fetched;
  }

  /** Gives what `start` calls back with, at once or later. */
  *#waitFor<Result>(key: number, start: (done: (result: Result) => void) => void): Generator<Step, Result> {
    const results: Result[] = [];
    let waiting = false;
    start((result) => {
      results.push(result);
      if (waiting) this.owner.resume(key);
    });
    waiting = true;
    while (results.length === 0) yield 'wait';
    return results[0]!;
  }
}

function detach(message: Message): { rest: unknown; entries: Entry[]; parts: Uint8Array[] } {
  const entries: Entry[] = [];
  const parts: Uint8Array[] = [];
  const rest = replaceBinary(message, (binary, path) => {
    const claimed = binary instanceof Claim;
    if (!claimed && binary.length < MIN_PART_BYTES) return binary;
    entries.push([[...path], binary.byteLength, claimed]);
    parts.push(claimed ? binary.region.peek(binary.byteLength) : binary);
    return null;
  });
  return { rest, entries, parts };
}

/** A message whose parts are still to come. */
interface Incoming {
  message: Message;
  claims: Claim[];
  /** What is still empty of each part, in order. */
  unfilled: Uint8Array[];
  cancelFetch?: (() => void) | undefined;
}

/** Receives what one peer's `AttachmentSender` sends. Each key has at most one message under way. */
export class AttachmentReceiver {
  readonly #incoming = new Map<number, Incoming>();

  constructor(
    private readonly direct: Direct | undefined,
    private readonly owner: AttachmentOwner,
  ) {}

  /** Throws if the message is malformed. */
  begin([, key, message, entries, ticket]: Message): void {
    if (!isMessage(message) || !areEntries(entries) || this.#incoming.has(key)) {
      throw new Error('A message with attachments is malformed, or out of place.');
    }
    const incoming: Incoming = { message, claims: [], unfilled: [] };
    this.#incoming.set(key, incoming);
    for (const [path, bytes, claimed] of entries) {
      const room = claimed ? reserveBytes(bytes) : undefined;
      const memory = room?.bytes ?? Buffer.allocUnsafeSlow(bytes);
      if (room) incoming.claims.push(room.claim);
      incoming.unfilled.push(memory);
      place(message, path, room?.claim ?? memory);
    }
    if (!ticket) return;
    if (!this.direct) return this.owner.answer([Control.Answer, key, false]);
    incoming.cancelFetch = this.direct.fetch(ticket, incoming.unfilled, (fetched) => {
      incoming.cancelFetch = undefined;
      if (fetched) this.#incoming.delete(key);
      this.owner.answer([Control.Answer, key, fetched]);
      if (!fetched) return;
      this.owner.movedDirectly('received', totalOf(entries));
      this.owner.arrived(message);
    });
  }

  /** The message, if this chunk completes it. Throws if the chunk does not fit. */
  add([, key, chunk]: Message): Message | undefined {
    const incoming = this.#incoming.get(key);
    const target = incoming?.unfilled[0];
    if (!target || incoming.cancelFetch || !(chunk instanceof Uint8Array) || chunk.length > target.length) {
      throw new Error('A chunk of a large message is out of place.');
    }
    target.set(chunk);
    if (chunk.length < target.length) incoming.unfilled[0] = target.subarray(chunk.length);
    else incoming.unfilled.shift();
    if (incoming.unfilled.length > 0) return undefined;
    this.#incoming.delete(key);
    return incoming.message;
  }

  clear(): void {
    for (const { claims, cancelFetch } of this.#incoming.values()) {
      cancelFetch?.();
      for (const claim of claims) claim.release();
    }
    this.#incoming.clear();
  }
}

function areEntries(entries: unknown): entries is Entry[] {
  const isEntry = (entry: unknown): boolean =>
    Array.isArray(entry) && Array.isArray(entry[0]) && Number.isSafeInteger(entry[1]) && entry[1] > 0;
  if (!Array.isArray(entries) || entries.length === 0 || !entries.every(isEntry)) return false;
  return totalOf(entries as Entry[]) <= MAX_MESSAGE_BYTES;
}

function totalOf(entries: Entry[]): number {
  return entries.reduce((sum, [, bytes]) => sum + bytes, 0);
}
