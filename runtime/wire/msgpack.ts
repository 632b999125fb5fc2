import { createRequire } from 'node:module';
import type * as Msgpackr from 'msgpackr';

// The CommonJS build is one file, and loads in two thirds of the time.
const { Packr, RESERVE_START_SPACE } = createRequire(import.meta.url)('msgpackr') as typeof Msgpackr;

/** Standard MessagePack, with no state shared between the two ends. */
const packr = new Packr({ useRecords: false, variableMapSize: true, useToJSON: false });

const LARGEST_KEPT_BUFFER = 4 * 2 ** 20;

/** Packs plain data behind `headerBytes` of free space. The result is a slice of a larger buffer. */
export function pack(data: unknown, headerBytes = 0): Buffer {
  const bytes = packr.pack(data, RESERVE_START_SPACE | headerBytes);
  // msgpackr would hold on to a buffer of up to 1 GiB, and to every value that was written into it.
  if (bytes.buffer.byteLength > LARGEST_KEPT_BUFFER) packr.useBuffer(Buffer.allocUnsafeSlow(2 ** 16));
  return bytes;
}

/** Binary data in the result are views of `bytes`, on which msgpackr leaves a property named `dataView`. */
export function unpack(bytes: Uint8Array): unknown {
  return packr.unpack(Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
}
