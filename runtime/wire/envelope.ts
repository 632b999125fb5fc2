import { crc32 } from 'node:zlib';
import { pack, unpack } from './msgpack.ts';
import { UnknownFormat } from './protocol.ts';
import { Code } from './value/tree.ts';

/** One byte of version, and a CRC-32 of what follows, little-endian. */
const HEADER_BYTES = 5;
const EMPTY_BIN_BYTES = 2;

/** Packs plain data behind a version and a checksum. */
export function wrap(data: unknown, version: number): Uint8Array {
  return seal(pack(data, HEADER_BYTES), version);
}

/**
 * The same, in memory from `allocate`, for data whose very last item is `tail`. In `data`, empty bytes stand for it.
 */
export function wrapWithTail(
  data: unknown,
  tail: Uint8Array,
  version: number,
  allocate: (length: number) => Buffer,
): Uint8Array {
  const head = pack(data, HEADER_BYTES).subarray(0, -EMPTY_BIN_BYTES);
  const bytes = allocate(head.length + 5 + tail.length);
  bytes.set(head);
  bytes[head.length] = Code.Bytes32;
  bytes.writeUInt32BE(tail.length, head.length + 1);
  bytes.set(tail, head.length + 5);
  return seal(bytes, version);
}

function seal(bytes: Buffer, version: number): Uint8Array {
  bytes[0] = version;
  bytes.writeUInt32LE(crc32(bytes.subarray(HEADER_BYTES)), 1);
  return bytes;
}

/** Reads what `wrap` wrote. Nothing is unpacked unless the checksum holds. Errors call the bytes `what`. */
export function unwrap(bytes: Uint8Array, version: number, what: string): unknown {
  if (bytes.length <= HEADER_BYTES) throw new Error(`A ${what} of ${bytes.length} bytes is too short.`);
  const content = Buffer.from(bytes.buffer, bytes.byteOffset + HEADER_BYTES, bytes.length - HEADER_BYTES);
  if (crc32(content) !== (bytes[1]! | (bytes[2]! << 8) | (bytes[3]! << 16) | (bytes[4]! << 24)) >>> 0) {
    throw new Error(`A ${what} of ${bytes.length} bytes is cut or corrupt: its checksum does not match.`);
  }
  if (bytes[0] !== version) throw new UnknownFormat(what, bytes[0]!, version);
  return unpack(content);
}
