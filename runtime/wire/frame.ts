import { unwrap, wrap, wrapWithTail } from './envelope.ts';
import { foldRuns, unfoldRuns } from './runs.ts';

/**
 * What one process tells another. The fields are plain data: numbers, strings, booleans, undefined, null, arrays,
 * plain objects, Uint8Arrays and payloads. Messages with the same key never overtake each other.
 * Negative kinds belong to the network itself.
 */
export type Message = readonly [kind: number, key: number, ...fields: unknown[]];

const VERSION = 1;

/** Packs messages that hold no leases. */
export function encodeFrame(messages: readonly Message[]): Uint8Array {
  return wrap(foldRuns(messages), VERSION);
}

/** A frame of one message whose only field is bytes, in memory from `allocate`. */
export function encodeBytesFrame([kind, key, bytes]: Message, allocate: (length: number) => Buffer): Uint8Array {
  return wrapWithTail([[kind, key, Buffer.alloc(0)]], bytes as Uint8Array, VERSION, allocate);
}

/** The messages of a frame. Throws if it is cut, corrupt or of another version. */
export function decodeFrame(frame: Uint8Array): Message[] {
  const folded = unwrap(frame, VERSION, 'frame');
  const messages = Array.isArray(folded) ? unfoldRuns(folded) : undefined;
  if (!messages?.every(isMessage)) throw new Error('A frame is not a list of messages.');
  return messages;
}

/** Whether `data` starts with a kind and a key. */
export function isMessage(data: unknown): data is Message {
  return Array.isArray(data) && typeof data[0] === 'number' && typeof data[1] === 'number';
}
