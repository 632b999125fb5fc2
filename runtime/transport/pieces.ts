import { LARGE_BYTES } from '../wire/cache.ts';
import { isMessage, type Message } from '../wire/frame.ts';
import { packPlain, unpackPlain, weigh } from '../wire/plain.ts';

/** The kinds of message that networks send each other, and never deliver. */
export const Control = {
  /** `offset, total, bytes`: part of a packed message with this key. */
  Piece: -1,
  /** `message, segments`: a message whose large values lie in the sender's segments. */
  Shared: -2,
  /** `accepted`: whether the segments or the attachments of the last such message with this key could be reached. */
  Answer: -3,
  /** The key is a segment, of which the receiver has finished with one delivery. */
  Return: -4,
  /** The key is a segment that its owner has given up. */
  Forget: -5,
  /** `message, entries, ticket`: a message whose large parts come apart from it. See attachments.ts. */
  Attached: -6,
  /** `bytes`: the next of those parts' bytes. */
  Chunk: -7,
  /** `reason`: a frame had a format that the sender of this one does not read. It keeps its form in every release. */
  Refusal: -8,
} as const;

const PIECE_BYTES = 64 * 1024;

/** Room for a few values of the largest size. */
export const MAX_MESSAGE_BYTES = 2 ** 30;

/** The message itself if it is small, and otherwise its pieces. It is packed when the first is asked for. */
export function* stepsOf(message: Message): Generator<Message, void, void> {
  if (weigh(message) < LARGE_BYTES) return yield message;
  const bytes = packPlain(message);
  for (let offset = 0; offset < bytes.length; offset += PIECE_BYTES) {
    yield [Control.Piece, message[1], offset, bytes.length, bytes.subarray(offset, offset + PIECE_BYTES)];
  }
}

/** Puts one peer's pieces together again. Each key has at most one message under way. */
export class Assembly {
  readonly #partial = new Map<number, { bytes: Buffer; filled: number }>();

  /** The message, if this piece completes it. Throws if the piece does not fit. */
  add([, key, offset, total, piece]: Message): Message | undefined {
    const partial = offset === 0 ? begin(total) : this.#partial.get(key);
    this.#partial.delete(key);
    if (!partial || partial.filled !== offset || !(piece instanceof Uint8Array)) {
      throw new Error('A piece of a large message is out of place.');
    }
    partial.bytes.set(piece, partial.filled);
    partial.filled += piece.length;
    if (partial.filled < partial.bytes.length) {
      this.#partial.set(key, partial);
      return undefined;
    }
    const message = unpackPlain(partial.bytes);
    if (!isMessage(message)) throw new Error('The pieces of a large message do not make a message.');
    return message;
  }

  clear(): void {
    this.#partial.clear();
  }
}

function begin(total: unknown): { bytes: Buffer; filled: number } {
  if (typeof total !== 'number' || total > MAX_MESSAGE_BYTES) {
    throw new Error(`A message claims ${String(total)} bytes, and the limit is ${MAX_MESSAGE_BYTES}.`);
  }
  return { bytes: Buffer.allocUnsafeSlow(total), filled: 0 };
}
