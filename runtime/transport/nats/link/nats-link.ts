import { isAddress } from '../../address.ts';
import { Ability, type Address, type Direct, type Link, type LinkEvents } from '../../link.ts';
import type { Bus } from '../bus.ts';
import { refusalIn } from '../versions/packets.ts';
import { Outbox } from './outbox.ts';
import { carriesPiece, encodePacket, headerBytes, PacketKind, type Packet } from './packet.ts';
import { PeerFailureDetector } from './peer-failure-detector.ts';
import { PieceSize } from './piece-size.ts';
import { GRANT_TICKS, MAX_WINDOW, MIN_WINDOW, windowCost, type Grants } from './window.ts';

/** From this size on, a piece is not copied behind its header. */
const MIN_UNCOPIED_BYTES = 8 * 1024;

const ATTACHMENTS = Uint8Array.of(Ability.Attachments);
const ALL_ABILITIES = Uint8Array.of(Ability.Attachments | Ability.Direct);

/** What the links of one transport share. */
export interface LinkHost {
  readonly bus: Bus;
  readonly root: string;
  readonly self: Address;
  readonly events: LinkEvents;
  readonly grants: Grants;
  readonly direct: Direct | undefined;
  /** Called once, as a link ends. */
  forget(link: NatsLink): void;
}

/**
 * One end of a link over core NATS. A piece is sent again only when the peer reports a gap, never on a timeout: a
 * blocked peer then finds one window waiting in the server, however long it was away.
 */
export class NatsLink implements Link {
  readonly kind = 'nats';
  peerSession = 0;
  /** Whether the peer knows of this end, or has dropped its own. */
  peerAware = false;

  readonly #subject: string;
  readonly #bouncePrefix: string;
  readonly #detector: PeerFailureDetector;
  /** The answer of `close`, once the link has ended. */
  #mayBeRead: number | undefined;
  #fault: string | undefined;

  readonly #outbox = new Outbox();
  readonly #pieceSize = new PieceSize();
  #window = MIN_WINDOW;
  #windowAge = 0;
  #round = 0;

  #received = 0;
  #unacknowledgedBytes = 0;
  #reportedRound = -1;
  #pieces: Uint8Array[] = [];

  /** The peer's, once one of its packets has told them. */
  #abilities: number | undefined;
  #asking: ((abilities: number) => void)[] = [];

  constructor(
    private readonly host: LinkHost,
    readonly peer: Address,
    /** Above that of every earlier link of this transport. */
    readonly session: number,
    ticksSinceReconnection: number,
  ) {
    this.#subject = `${host.root}.to.${peer}`;
    this.#bouncePrefix = `${host.root}.bounce.${host.self}.${this.session}.`;
    this.#detector = new PeerFailureDetector(ticksSinceReconnection);
    if (!isAddress(peer)) this.#fault = 'its address is not valid';
  }

  get backlog(): number {
    return this.#outbox.backlog;
  }

  get absent(): boolean {
    return this.#detector.bouncing;
  }

  get direct(): Direct | undefined {
    return this.host.direct;
  }

  /** Whether waiting could still get something acknowledged. */
  get unsettled(): boolean {
    return !this.#outbox.empty && !this.#detector.bouncing;
  }

  askAbilities(done: (abilities: number) => void): void {
    if (this.#abilities !== undefined) done(this.#abilities);
    else if (this.#asking.push(done) === 1) this.probe();
  }

  send(frame: Uint8Array): void {
    if (this.#mayBeRead !== undefined) return;
    this.#outbox.add(frame);
    this.#pump();
  }

  close(): number {
    if (this.#mayBeRead !== undefined) return this.#mayBeRead;
    this.#publish(PacketKind.Goodbye);
    return this.#end(false);
  }

  /** Takes a packet of this link. With `deaf`, it only hears what is acknowledged. Says whether something was. */
  receive(packet: Packet, deaf: boolean): boolean {
    if (packet.ack > this.#outbox.numbered) throw new Error('it acknowledges what was never sent');
    this.peerSession = packet.session;
    this.peerAware ||= packet.peerSession !== 0;
    this.#window = Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, packet.window));
    this.#windowAge = 0;
    const progress = this.#outbox.acknowledge(packet.ack);
    this.#detector.heard(progress);
    // Several packets may report one gap, and only the first finds its round current.
    if (packet.kind === PacketKind.Gap && packet.lostRound === this.#round) {
      this.#round++;
      this.#outbox.rewind();
    }
    const frame = deaf ? undefined : this.#read(packet);
    const drained = this.#pump();
    if (this.#abilities === undefined && !carriesPiece(packet.kind)) this.#learnAbilities(packet);
    if (frame) this.host.events.frame(this.peer, frame);
    if (drained && this.backlog === 0 && this.#mayBeRead === undefined) this.host.events.drain(this.peer);
    return progress;
  }

  /** The peer has dropped its end, as `packet` shows. */
  dropped(packet: Packet): void {
    const exact = packet.kind === PacketKind.Goodbye && packet.peerSession === this.session;
    if (exact) this.#outbox.acknowledge(packet.ack);
    if (packet.peerSession === this.session) this.peerSession ||= packet.session;
    this.peerAware = true;
    this.#end(exact);
    const refusal = refusalIn(packet);
    if (refusal !== undefined) return this.host.events.down(this.peer, refusal, true);
    this.host.events.down(this.peer, packet.kind === PacketKind.Goodbye ? 'it said goodbye' : 'it dropped the link');
  }

  /** A packet of the peer has a format that this release does not read. */
  refused(reason: string): void {
    this.#end(false);
    this.host.events.down(this.peer, reason, true);
  }

  /** The server found nobody to give a packet to; `seq` is its piece, if it had one. */
  bounced(seq: number): void {
    this.#outbox.bounce(seq);
    const verdict = this.#detector.bounced();
    if (verdict === 'absent') {
      this.#outbox.compact();
      this.host.events.absent(this.peer);
    }
    if (verdict === 'gone') this.#giveUp('nobody has listened at its address for ten minutes');
  }

  tick(idleTicks: number): void {
    if (this.#fault !== undefined) return this.#giveUp(this.#fault);
    this.#pieceSize.tick(this.#outbox.acknowledgedBytes);
    if (++this.#windowAge > GRANT_TICKS) this.#window = MIN_WINDOW;
    const action = this.#detector.tick(!this.#outbox.empty || this.#asking.length > 0, idleTicks);
    if (action === 'probe') this.probe();
    else if (action === 'knock' || this.#unacknowledgedBytes > 0) this.#publish(PacketKind.Ack);
  }

  reconnected(): void {
    this.#detector.reconnected();
    const drained = this.#pump();
    this.probe();
    if (drained) this.host.events.drain(this.peer);
  }

  /** Has each end tell the other at once what it lacks. */
  probe(): void {
    this.#publish(PacketKind.Probe);
  }

  /** Returns the frame that `packet` completes. */
  #read(packet: Packet): Uint8Array | undefined {
    const probed = packet.kind === PacketKind.Probe;
    if (packet.seq > this.#received) {
      if (!probed && packet.round === this.#reportedRound) return undefined;
      this.#reportedRound = packet.round;
      this.#publish(PacketKind.Gap);
      return undefined;
    }
    if (probed) this.#publish(PacketKind.Ack);
    if (!carriesPiece(packet.kind)) return undefined;

    const fresh = packet.seq === this.#received;
    if (fresh) this.#received++;
    // Short of half the smallest window, the acknowledgement rides on the next reply, or waits for the next tick.
    this.#unacknowledgedBytes += windowCost(packet.payload);
    if (this.#unacknowledgedBytes >= MIN_WINDOW / 2) {
      this.host.grants.demand(this);
      this.#publish(PacketKind.Ack);
    }
    return fresh ? this.#assemble(packet) : undefined;
  }

  /** Every packet without a piece has them as its payload. Release 0.1 sends none there, and reads none. */
  #learnAbilities({ payload }: Packet): void {
    const abilities = (this.#abilities = payload[0] ?? 0);
    for (const done of this.#asking.splice(0)) done(abilities);
  }

  #assemble({ kind, payload }: Packet): Uint8Array | undefined {
    if (kind === PacketKind.Frame && this.#pieces.length === 0) return payload;
    this.#pieces.push(payload);
    return kind === PacketKind.Frame ? Buffer.concat(this.#pieces.splice(0)) : undefined;
  }

  /** Publishes what the window allows, and says whether that emptied the backlog. */
  #pump(): boolean {
    const { bus, self } = this.host;
    if (this.#outbox.empty || !bus.connected) return false;
    const backlog = this.backlog;
    const room = bus.maxPayload - headerBytes(self);
    if (room < 1) this.#fault = 'the max_payload of NATS is too small';
    const maxBytes = Math.min(room, this.#pieceSize.limit(this.#outbox.acknowledgedBytes));
    while (this.#fault === undefined) {
      const piece = this.#outbox.take(this.#window, maxBytes);
      if (!piece) break;
      if (piece.bytes.length > room) this.#fault = 'the max_payload of NATS was lowered';
      this.#publish(piece.endsFrame ? PacketKind.Frame : PacketKind.Piece, piece.seq, piece.bytes);
    }
    return backlog > 0 && this.backlog === 0;
  }

  #publish(kind: PacketKind, seq = this.#outbox.nextSeq, payload?: Uint8Array): void {
    if (this.#fault !== undefined) return;
    const { bus, self, grants } = this.host;
    const header = {
      kind,
      from: self,
      session: this.session,
      peerSession: this.peerSession,
      seq,
      ack: this.#received,
      window: grants.windowOf(this),
      round: this.#round,
      lostRound: Math.max(0, this.#reportedRound),
    };
    this.#unacknowledgedBytes = 0;
    this.#detector.sent();
    // Nobody answers at the reply subject but the server, when it has no subscriber for the packet.
    const reply = this.#bouncePrefix + (payload ? seq : 'none');
    if (payload && payload.length >= MIN_UNCOPIED_BYTES && bus.publishJoined) {
      bus.publishJoined(this.#subject, encodePacket(header), payload, reply);
    } else
      bus.publish(this.#subject, encodePacket(header, payload ?? (this.direct ? ALL_ABILITIES : ATTACHMENTS)), reply);
  }

  #giveUp(reason: string): void {
    this.close();
    this.host.events.down(this.peer, reason);
  }

  #end(acknowledgedOnly: boolean): number {
    this.#pieces = [];
    this.#asking = [];
    this.host.forget(this);
    return (this.#mayBeRead = this.#outbox.abandon(acknowledgedOnly));
  }
}
