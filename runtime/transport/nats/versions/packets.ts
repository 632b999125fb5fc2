// A packet of a format that this release does not read ends its link, and its sender is told why.
import { formatMismatch, UnknownFormat } from '../../../wire/protocol.ts';
import { decodePacket, PacketKind, VERSION, type Packet } from '../link/packet.ts';

/** The header, which all formats share, and the reason for refusing the rest. Throws if `data` is no packet at all. */
export function readForeignPacket(data: Uint8Array): { header: Packet; refusal: string } {
  const readable = Uint8Array.from(data);
  readable[0] = VERSION;
  readable[1] = PacketKind.Ack;
  return {
    header: decodePacket(readable),
    refusal: formatMismatch('packet', new UnknownFormat('packet', data[0]!, VERSION)),
  };
}

/** The reason in a peer's answer to a packet that it could not read. */
export function refusalIn({ kind, payload }: Packet): string | undefined {
  return kind === PacketKind.Reset && payload.length > 0 ? Buffer.from(payload).toString() : undefined;
}
