// Core NATS in memory, with every delivery, loss and tick in the test's hands.
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { BUS_TICK_MS } from '../../runtime/system/timing.ts';
import type { Address, LinkEvents } from '../../runtime/transport/link.ts';
import { type Bus, type BusMessage, type BusWatcher } from '../../runtime/transport/nats/bus.ts';
import { NatsTransport } from '../../runtime/transport/nats/link/nats-transport.ts';

interface Sent extends BusMessage {
  sender: SimulatedPeer;
}

/** Collects what a transport reports. */
export function recordEvents() {
  const seen = { frames: [] as Buffer[], drains: 0, absent: [] as Address[], down: [] as Address[] };
  const events: LinkEvents = {
    frame: (_from, frame) => void seen.frames.push(Buffer.from(frame)),
    drain: () => void seen.drains++,
    absent: (peer) => void seen.absent.push(peer),
    down: (peer) => void seen.down.push(peer),
  };
  return { seen, events, texts: () => seen.frames.map(String) };
}

export class SimulatedPeer implements Bus {
  connected = true;
  /** While blocked it neither ticks nor reads, and its messages wait in the server. */
  blocked = false;
  maxPayload = 1024 * 1024;
  published = 0;
  readonly record = recordEvents();
  readonly seen = this.record.seen;
  readonly subscriptions = new Map<string, (message: BusMessage) => void>();
  readonly watchers = new Set<BusWatcher>();
  readonly transport: NatsTransport;

  constructor(
    private readonly network: Simulation,
    readonly address: Address,
  ) {
    this.transport = new NatsTransport(systemEnvironment, this, 'root', address, this.record.events);
  }

  publish(subject: string, data: Uint8Array, reply?: string) {
    if (!this.connected) return;
    if (data.length > this.maxPayload) throw new Error('max_payload size exceeded');
    this.published++;
    this.network.inFlight.push({ sender: this, subject, data, reply });
  }

  subscribe(subject: string, receive: (message: BusMessage) => void) {
    const prefix = subject.replaceAll('.*', '');
    this.subscriptions.set(prefix, receive);
    return () => void this.subscriptions.delete(prefix);
  }

  watch(watcher: BusWatcher) {
    this.watchers.add(watcher);
    return () => void this.watchers.delete(watcher);
  }

  roundTrip = async () => this.connected;

  reconnect() {
    this.connected = true;
    for (const watcher of this.watchers) watcher.reconnected();
  }
}

export class Simulation {
  inFlight: Sent[] = [];
  readonly #peers = new Map<Address, SimulatedPeer>();

  add(address: Address): SimulatedPeer {
    const peer = new SimulatedPeer(this, address);
    this.#peers.set(address, peer);
    return peer;
  }

  /** Hands one message to its subscriber, or bounces it. False if it has to wait. */
  deliver({ sender, ...message }: Sent): boolean {
    const words = message.subject.split('.');
    const peer = this.#peers.get(words.slice(2, 4).join('.'));
    const receive = peer?.connected ? peer.subscriptions.get(words.slice(0, 4).join('.')) : undefined;
    if (receive && peer!.blocked) return false;
    if (receive) receive(message);
    else if (message.reply) {
      this.inFlight.push({ sender, subject: message.reply, data: new Uint8Array(), headers: { code: 503 } });
    }
    return true;
  }

  /** Delivers in order until nothing more can be. */
  settle(): void {
    const waiting: Sent[] = [];
    while (this.inFlight.length > 0) waiting.push(...this.inFlight.splice(0).filter((sent) => !this.deliver(sent)));
    this.inFlight = waiting;
  }

  tick(): void {
    for (const peer of this.#peers.values()) {
      if (peer.connected && !peer.blocked) peer.watchers.forEach((watcher) => watcher.tick());
    }
  }

  /** Lets time pass on a network without faults. */
  pass(ms: number): void {
    this.settle();
    for (let passed = 0; passed < ms; passed += BUS_TICK_MS) {
      this.tick();
      this.settle();
    }
  }
}
