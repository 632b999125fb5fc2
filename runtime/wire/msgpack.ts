import { createRequire } from 'node:module';
import type * as Msgpackr from 'msgpackr';

const load = (build: string): typeof Msgpackr => createRequire(import.meta.url)(build) as typeof Msgpackr;

/** Standard MessagePack, with no state shared between the two ends. */
const OPTIONS = { useRecords: false, variableMapSize: true, useToJSON: false };

// This build has no native part, and loads in a third of the time.
const { Packr, RESERVE_START_SPACE } = load('msgpackr/index-no-eval');
const packr = new Packr(OPTIONS);

/** The full build reads text several times faster, so a process loads it once it has unpacked this many bytes. */
const FULL_BUILD_AFTER_BYTES = 256 * 1024;
const reading = { unpackr: packr, bytes: 0 };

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
  if (reading.unpackr === packr && (reading.bytes += bytes.length) > FULL_BUILD_AFTER_BYTES) {
    reading.unpackr = new (load('msgpackr').Packr)(OPTIONS);
  }
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return reading.unpackr.unpack(buffer);
}
