import type { Environment } from '../../../system/environment.ts';
import { BUS_TICK_MS } from '../../../system/timing.ts';
import type { Address, Direct, Link, LinkEvents, Transport } from '../../link.ts';
import { type Bus, type BusMessage } from '../bus.ts';
import { readForeignPacket } from '../versions/packets.ts';
import { NatsLink, type LinkHost } from './nats-link.ts';
import { decodePacket, encodePacket, PacketKind, VERSION, type Packet } from './packet.ts';
import { admit, EndedSessions } from './sessions.ts';
import { Grants } from './window.ts';

const IDLE_MS = 5000;
/** With many links each is knocked on more rarely, so that a cluster's idle traffic grows only with its processes. */
const KNOCKS_PER_SECOND = 10;
/** How long `close` waits for the next acknowledgement, and for all of them. */
const LINGER_MS = 1000;
const MAX_LINGER_MS = 10_000;
const NO_RESPONDERS = 503;

const NO_EVENTS: LinkEvents = { frame() {}, drain() {}, absent() {}, down() {} };

type State = { name: 'open' } | { name: 'closing'; onProgress(): void } | { name: 'closed' };

/** The links of one process over NATS: two subscriptions and one clock, however many peers it has. */
export class NatsTransport implements Transport, LinkHost {
  readonly grants = new Grants();
  /** Set in a process of a worker, before its first link. */
  direct: Direct | undefined;
  readonly #byPeer = new Map<Address, NatsLink>();
  readonly #bySession = new Map<number, NatsLink>();
  readonly #ended = new EndedSessions();
  readonly #stops: (() => void)[];
  #state: State = { name: 'open' };
  #closed: Promise<void> | undefined;
  #ticksSinceReconnection = Infinity;
  #latestSession = 0;

  constructor(
    private readonly env: Environment,
    readonly bus: Bus,
    readonly root: string,
    readonly self: Address,
    public events: LinkEvents,
  ) {
    this.#stops = [
      bus.subscribe(`${root}.to.${self}`, ({ data }) =>
        data[0] === VERSION ? this.#receive(decodePacket(data)) : this.#refuse(data),
      ),
      bus.subscribe(`${root}.bounce.${self}.*.*`, (message) => this.#bounced(message)),
      bus.watch({ tick: () => this.#tick(), reconnected: () => this.#reconnected() }),
    ];
  }

  link(peer: Address): Link {
    if (this.#state.name === 'closed') return { kind: 'nats', backlog: 0, send() {}, close: () => 0 };
    return this.#byPeer.get(peer) ?? this.#open(peer);
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  forget(link: NatsLink): void {
    this.#byPeer.delete(link.peer);
    this.#bySession.delete(link.session);
    if (link.peerSession !== 0) this.#ended.add(link.peer, link.peerSession, link.peerAware);
  }

  #open(peer: Address): NatsLink {
    const link = new NatsLink(this, peer, ++this.#latestSession, this.#ticksSinceReconnection);
    this.#byPeer.set(peer, link);
    this.#bySession.set(link.session, link);
    return link;
  }

  #receive(packet: Packet): void {
    const link = this.#byPeer.get(packet.from);
    switch (admit(packet, link, this.#ended.of(packet.from))) {
      case 'accept':
        return this.#accept(link!, packet);
      case 'open':
        return this.#accept(this.#open(packet.from), packet);
      case 'replace':
        link!.dropped(packet);
        return this.#receive(packet);
      case 'end':
        link!.dropped(packet);
        return this.#progressed();
      case 'reset':
        return this.#reset(packet);
    }
  }

  #accept(link: NatsLink, packet: Packet): void {
    if (link.receive(packet, this.#state.name !== 'open')) this.#progressed();
  }

  /** Throws in any case, so that the reason is logged here too. */
  #refuse(data: Uint8Array): never {
    const { header, refusal } = readForeignPacket(data);
    if (data[1] !== PacketKind.Reset) this.#reset(header, refusal);
    this.#byPeer.get(header.from)?.refused(refusal);
    throw new Error(refusal);
  }

  #reset({ from, session, peerSession }: Packet, reason = ''): void {
    const blank = { seq: 0, ack: 0, window: 0, round: 0, lostRound: 0 };
    const header = { ...blank, kind: PacketKind.Reset, from: this.self, session: peerSession, peerSession: session };
    this.bus.publish(`${this.root}.to.${from}`, encodePacket(header, Buffer.from(reason)));
  }

  #bounced({ subject, headers }: BusMessage): void {
    if (headers?.code !== NO_RESPONDERS) throw new Error('only the server writes to this subject');
    const [session, seq] = subject.split('.').slice(-2).map(Number);
    this.#bySession.get(session!)?.bounced(seq!);
    this.#progressed();
  }

  #tick(): void {
    this.#ticksSinceReconnection++;
    this.grants.tick();
    const idleMs = Math.max(IDLE_MS, (1000 * this.#byPeer.size) / KNOCKS_PER_SECOND);
    for (const link of this.#byPeer.values()) link.tick(idleMs / BUS_TICK_MS);
  }

  #reconnected(): void {
    this.#ticksSinceReconnection = 0;
    for (const link of this.#byPeer.values()) link.reconnected();
  }

  #progressed(): void {
    if (this.#state.name === 'closing') this.#state.onProgress();
  }

  async #close(): Promise<void> {
    this.events = NO_EVENTS;
    await this.#linger();
    this.#state = { name: 'closed' };
    for (const link of this.#byPeer.values()) link.close();
    for (const stop of this.#stops) stop();
    await this.bus.roundTrip(LINGER_MS);
  }

  /** Waits while peers are still acknowledging. */
  #linger(): Promise<void> {
    const unsettled = (): NatsLink[] => [...this.#byPeer.values()].filter((link) => link.unsettled);
    return new Promise((resolve) => {
      const deadline = this.env.now() + MAX_LINGER_MS;
      const timer = this.env.after(LINGER_MS, resolve);
      const onProgress = (): void => {
        if (this.env.now() < deadline && unsettled().length > 0) return void timer.refresh();
        timer.close();
        resolve();
      };
      this.#state = { name: 'closing', onProgress };
      for (const link of unsettled()) link.probe();
      onProgress();
    });
  }
}
