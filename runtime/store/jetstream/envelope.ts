// What the message of a record holds. Numbers are little-endian.
//
//   0  "AC"    2  u8 format version    3  u8 kind    4  the write's id, 12 bytes
//   16 for a value, its bytes; for a chunked value, u32 chunk count and f64 size; for a deletion, nothing
import { randomBytes } from 'node:crypto';
import { newerFormat } from '../refusals.ts';

const MAGIC = 'AC';
const FORMAT = 1;
const KINDS = ['value', 'chunked', 'deleted'] as const;
const HEADER_BYTES = 16;
const CHUNKED_BYTES = HEADER_BYTES + 12;

/** One write. Its id lets a writer whose answer was lost recognise it, and names its chunks. */
export type Envelope = { writeId: string } & (
  { kind: 'value'; value: Uint8Array } | { kind: 'chunked'; chunks: number; size: number } | { kind: 'deleted' }
);

const processId = randomBytes(7).toString('hex');
let writes = 0;

/** An id that no other write has, in hex. */
export function newWriteId(): string {
  return processId + (writes++).toString(16).padStart(10, '0');
}

/** The size of the value that an envelope holds or names; 0 if it has none. */
export function sizeOf(envelope: Envelope | undefined): number {
  if (envelope?.kind === 'chunked') return envelope.size;
  return envelope?.kind === 'value' ? envelope.value.length : 0;
}

/** The bytes of a record's message. */
export function encodeEnvelope(envelope: Envelope): Uint8Array {
  const valueBytes = envelope.kind === 'value' ? envelope.value.length : 0;
  const bytes = Buffer.allocUnsafe(envelope.kind === 'chunked' ? CHUNKED_BYTES : HEADER_BYTES + valueBytes);
  bytes.write(MAGIC, 'latin1');
  bytes[2] = FORMAT;
  bytes[3] = KINDS.indexOf(envelope.kind);
  bytes.write(envelope.writeId, 4, 'hex');
  if (envelope.kind === 'value') bytes.set(envelope.value, HEADER_BYTES);
  if (envelope.kind === 'chunked')
    bytes.writeDoubleLE(envelope.size, bytes.writeUInt32LE(envelope.chunks, HEADER_BYTES));
  return bytes;
}

/** Reads the message at `subject`; `undefined` if no release of the store wrote it. Throws if a later one did. */
export function decodeEnvelope(data: Uint8Array, subject: string): Envelope | undefined {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, 2) !== MAGIC) return undefined;
  if (bytes[2] !== FORMAT) throw newerFormat(`The record at ${subject}`, bytes[2]!, FORMAT);
  const writeId = bytes.toString('hex', 4, HEADER_BYTES);
  const kind = KINDS[bytes[3]!];
  if (kind === 'value') return { kind, writeId, value: data.subarray(HEADER_BYTES) };
  if (kind === 'deleted') return { kind, writeId };
  if (kind === undefined || bytes.length !== CHUNKED_BYTES) return undefined;
  return { kind, writeId, chunks: bytes.readUInt32LE(HEADER_BYTES), size: bytes.readDoubleLE(HEADER_BYTES + 4) };
}
