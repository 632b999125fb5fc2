// What one NATS message between two ends of a link holds. Numbers are little-endian.
//
//   0  u8   format version      8  u32  round        16  f64  session       32  f64  seq
//   1  u8   kind               12  u32  lostRound    24  f64  peerSession   40  f64  ack
//   2  u16  length of `from`
//   4  u32  window             48  `from` in ASCII, then the payload
import { isAddress } from '../../address.ts';
import type { Address } from '../../link.ts';

/** The format version of every message on a cluster's subjects. */
export const VERSION = 1;

const FIXED_BYTES = 48;

/** What a packet is for. */
export const PacketKind = {
  /** The last piece of a frame, or all of it. */
  Frame: 1,
  /** A piece of a frame that goes on. */
  Piece: 2,
  /** Only the header's news. */
  Ack: 3,
  /** Asks for an `Ack` or a `Gap` at once. */
  Probe: 4,
  /** What was sent in `lostRound` did not arrive from `ack` on. */
  Gap: 5,
  /** The sender has ended the link, and has read exactly up to `ack`. */
  Goodbye: 6,
  /** The sender has no such link. */
  Reset: 7,
} as const;
export type PacketKind = (typeof PacketKind)[keyof typeof PacketKind];

/** In the other kinds, the payload is one byte of the sender's abilities, or the reason for a `Reset`. */
export function carriesPiece(kind: PacketKind): boolean {
  return kind === PacketKind.Frame || kind === PacketKind.Piece;
}

/** The header of a packet. */
export interface Header {
  kind: PacketKind;
  from: Address;
  /** Names the sender's end of the link. A later end at one address has a higher number. */
  session: number;
  /** The receiver's end as the sender knows it, or 0 before it has heard from one. */
  peerSession: number;
  /** The number of this piece; in other kinds, of the next piece that the sender will publish. */
  seq: number;
  /** How many pieces the sender has received in order. */
  ack: number;
  /** How many unacknowledged bytes the sender allows the receiver to have under way. */
  window: number;
  /** How often the sender has gone back to send again. */
  round: number;
  lostRound: number;
}

/** A packet that has arrived. */
export interface Packet extends Header {
  payload: Uint8Array;
}

/** The size of the header of a packet from `from`. */
export function headerBytes(from: Address): number {
  return FIXED_BYTES + from.length;
}

/** The bytes of a packet. */
export function encodePacket(header: Header, payload?: Uint8Array): Uint8Array {
  const start = headerBytes(header.from);
  const bytes = Buffer.allocUnsafe(start + (payload?.length ?? 0));
  bytes[0] = VERSION;
  bytes[1] = header.kind;
  bytes.writeUInt16LE(header.from.length, 2);
  bytes.writeUInt32LE(header.window, 4);
  bytes.writeUInt32LE(header.round, 8);
  bytes.writeUInt32LE(header.lostRound, 12);
  bytes.writeDoubleLE(header.session, 16);
  bytes.writeDoubleLE(header.peerSession, 24);
  bytes.writeDoubleLE(header.seq, 32);
  bytes.writeDoubleLE(header.ack, 40);
  bytes.write(header.from, FIXED_BYTES, 'latin1');
  if (payload) bytes.set(payload, start);
  return bytes;
}

/** Reads a packet, whose payload is a view of `data`. Throws if it is none. */
export function decodePacket(data: Uint8Array): Packet {
  if (data.length < FIXED_BYTES) throw new Error(`it has only ${data.length} bytes`);
  if (data[0] !== VERSION) throw new Error(`it has format version ${data[0]}, and this release reads ${VERSION}`);
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  const kind = bytes[1]!;
  const start = FIXED_BYTES + bytes.readUInt16LE(2);
  const from = bytes.toString('latin1', FIXED_BYTES, start);
  if (kind < PacketKind.Frame || kind > PacketKind.Reset) throw new Error(`its kind, ${kind}, is unknown`);
  if (start > bytes.length || !isAddress(from)) throw new Error('it names no sender');
  return {
    kind: kind as PacketKind,
    from,
    session: readCount(bytes, 16),
    peerSession: readCount(bytes, 24),
    seq: readCount(bytes, 32),
    ack: readCount(bytes, 40),
    window: bytes.readUInt32LE(4),
    round: bytes.readUInt32LE(8),
    lostRound: bytes.readUInt32LE(12),
    payload: bytes.subarray(start),
  };
}

function readCount(bytes: Buffer, offset: number): number {
  const count = bytes.readDoubleLE(offset);
  if (!Number.isSafeInteger(count) || count < 0) throw new Error(`it holds ${count} where a count belongs`);
  return count;
}
