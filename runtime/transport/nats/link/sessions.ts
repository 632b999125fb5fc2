import type { Address } from '../../link.ts';
import { PacketKind, type Header } from './packet.ts';

const REMEMBERED = 2048;

/** The two ends of a link. `peerSession` is 0 until the peer has been heard. */
export interface Ends {
  readonly session: number;
  readonly peerSession: number;
}

/**
 * - `accept`: it belongs to the link.
 * - `open`: it starts a link.
 * - `end`: the peer has dropped its end of the link.
 * - `replace`: the peer has dropped its end and made another, so end the link and judge again.
 * - `reset`: it belongs to a link that has ended, which its sender must be told.
 */
export type Admission = 'accept' | 'open' | 'end' | 'replace' | 'reset' | 'ignore';

/** What a packet means, given the link to its sender and the sender's latest session that has ended here. */
export function admit(packet: Header, link: Ends | undefined, ended: number): Admission {
  if (packet.kind === PacketKind.Goodbye || packet.kind === PacketKind.Reset)
    return link && concerns(packet, link) ? 'end' : 'ignore';
  if (packet.session <= ended) return 'reset';
  if (!link) return packet.peerSession === 0 ? 'open' : 'reset';
  if (link.peerSession !== 0 && packet.session !== link.peerSession) {
    return packet.session > link.peerSession ? 'replace' : 'reset';
  }
  return packet.peerSession === 0 || packet.peerSession === link.session ? 'accept' : 'reset';
}

function concerns(packet: Header, link: Ends): boolean {
  return packet.peerSession === link.session || (packet.session !== 0 && packet.session === link.peerSession);
}

/**
 * The sessions of peers that ended lately. A link sends its first frames without waiting for a greeting, so a late
 * copy of them looks like a new link, and would be delivered twice.
 */
export class EndedSessions {
  // A peer that never heard from us may send its first frames again at any time. Kept apart, so that a stream of
  // ordinary goodbyes does not push it out.
  readonly #unaware = new Map<Address, number>();
  readonly #aware = new Map<Address, number>();

  /** The latest ended session of `peer`, or 0. */
  of(peer: Address): number {
    return Math.max(this.#unaware.get(peer) ?? 0, this.#aware.get(peer) ?? 0);
  }

  /** `aware` if the peer knows our end, or has dropped its own. */
  add(peer: Address, session: number, aware: boolean): void {
    const sessions = aware ? this.#aware : this.#unaware;
    sessions.delete(peer);
    sessions.set(peer, session);
    if (sessions.size > REMEMBERED) sessions.delete(sessions.keys().next().value!);
  }
}
