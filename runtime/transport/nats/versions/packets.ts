import { formatMismatch, UnknownFormat } from '../../../wire/protocol.ts';
import type { Address } from '../../link.ts';
import { decodePacket, encodePacket, PacketKind, VERSION, type Packet } from '../link/packet.ts';

/** A packet of a format that this release does not read. */
export interface ForeignPacket {
  from: Address;
  reason: string;
  /** A `Reset` that carries the reason to the sender. */
  answer: Uint8Array;
}

/** Reads a packet of another format as far as all formats agree: its header. Throws if it is no packet at all. */
export function readForeignPacket(data: Uint8Array, self: Address): ForeignPacket {
  const header = Uint8Array.from(data);
  header.set([VERSION, PacketKind.Ack].slice(0, header.length));
  const { from, session, peerSession } = decodePacket(header);
  const reason = formatMismatch('packet', new UnknownFormat('packet', data[0]!, VERSION));
  const blank = { seq: 0, ack: 0, window: 0, round: 0, lostRound: 0 };
  const reset = { ...blank, kind: PacketKind.Reset, from: self, session: peerSession, peerSession: session };
  return { from, reason, answer: encodePacket(reset, Buffer.from(reason)) };
}

/** The reason in a peer's answer to a packet that it could not read. */
export function refusalIn({ kind, payload }: Packet): string | undefined {
  return kind === PacketKind.Reset && payload.length > 0 ? Buffer.from(payload).toString() : undefined;
}
