// One process's connection to the simulated server. It stands in for the NATS client, and for `Connection` around it.
import { BUS_TICK_MS } from '../../../runtime/system/timing.ts';
import { Condition } from '../../../runtime/system/waiting.ts';
import { type Bus, type BusMessage, type BusWatcher } from '../../../runtime/transport/nats/bus.ts';
import { Uplink, type Network, type Socket, type SocketOwner } from './network.ts';
import type { SimulatedProcess } from './process.ts';

/** A connection that passes nothing for this many ticks is replaced, as `Keepalive` has it. */
const SILENT_TICKS = 9;
const MAX_REDIAL_MS = 1000;

export class SimulatedConnection implements Bus, SocketOwner {
  readonly maxPayload = 1024 * 1024;
  /** `env.now()` at the last reconnection. */
  connectedAt = -Infinity;
  socket: Socket | undefined;
  readonly #changes: Condition;
  readonly #listeners = new Map<string, (message: BusMessage) => void>();
  readonly #watchers = new Set<BusWatcher>();
  readonly #requests = new Set<(answer: undefined) => void>();
  #silentTicks = 0;
  #sockets = 0;

  constructor(
    readonly process: SimulatedProcess,
    private readonly network: Network,
    readonly uplink = new Uplink(),
  ) {
    this.#changes = new Condition(process.env);
    process.env.every(BUS_TICK_MS, () => this.#tick());
    process.onEnd((silently) => {
      if (silently) this.silence();
      this.socket?.abandon();
    });
    this.#dial(1);
  }

  get connected(): boolean {
    return this.socket !== undefined;
  }

  whenConnected(ms?: number): Promise<boolean> {
    return this.#changes.until(() => this.connected, ms);
  }

  publish(subject: string, data: Uint8Array, reply?: string): void {
    const { socket } = this;
    socket?.up(() => this.network.route(socket, { subject, data, reply }));
  }

  subscribe(pattern: string, receive: (message: BusMessage) => void): () => void {
    this.#listeners.set(pattern, receive);
    this.#atServer((socket) => this.network.subscribe(socket, pattern));
    return () => {
      this.#listeners.delete(pattern);
      this.#atServer((socket) => this.network.unsubscribe(socket, pattern));
    };
  }

  watch(watcher: BusWatcher): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  roundTrip(timeoutMs: number): Promise<boolean> {
    return this.request<true>((answer) => answer(true), timeoutMs).then(Boolean);
  }

  /** Runs `serve` at the server. Gives its answer, or undefined if that is late or the connection breaks. */
  request<Answer>(
    serve: (answer: (value: Answer) => void, socket: Socket) => void,
    timeoutMs: number,
  ): Promise<Answer | undefined> {
    const { env } = this.process;
    return new Promise((resolve) => {
      if (!this.socket) return resolve(undefined);
      const settle = (value: Answer | undefined) => {
        timer.close();
        this.#requests.delete(settle);
        resolve(value);
      };
      const timer = env.after(timeoutMs, () => env.nextTurn(() => settle(undefined)));
      this.#requests.add(settle);
      this.#atServer((socket) => serve((value) => socket.down(() => settle(value)), socket));
    });
  }

  /** Breaks the connection, and tells both ends. */
  cut(): void {
    this.socket?.close();
  }

  /** Makes the connection lose everything from now on, or with `deaf` only what the server sends. */
  silence(state: 'silent' | 'deaf' = 'silent'): void {
    if (this.socket?.state === 'open' || this.socket?.state === 'deaf') this.socket.state = state;
  }

  /** Holds up what is sent over the connection. It still arrives, even if the connection is replaced meanwhile. */
  hold(ms: number): void {
    if (this.socket) this.socket.heldUntil = Math.max(this.socket.heldUntil, this.network.scheduler.now + ms);
  }

  receive(socket: Socket, pattern: string, message: BusMessage): void {
    if (socket === this.socket) this.#listeners.get(pattern)?.(message);
  }

  closed(socket: Socket): void {
    if (socket !== this.socket) return;
    this.socket = undefined;
    socket.abandon();
    for (const settle of this.#requests) settle(undefined);
    this.#dial(5);
  }

  #atServer(arrive: (socket: Socket) => void): void {
    const { socket } = this;
    socket?.up(() => arrive(socket));
  }

  #tick(): void {
    if (!this.socket) return;
    this.#silentTicks = this.socket.passing ? 0 : this.#silentTicks + 1;
    if (this.#silentTicks >= SILENT_TICKS) return this.closed(this.socket);
    for (const watcher of this.#watchers) watcher.tick();
  }

  #dial(afterMs: number): void {
    const { env } = this.process;
    env.after(afterMs * (1 + env.random()), () => {
      this.socket = this.network.dial(this);
      if (!this.socket) return this.#dial(Math.min(MAX_REDIAL_MS / 2, afterMs * 4));
      this.#silentTicks = 0;
      if (this.#sockets++ > 0) this.connectedAt = env.now();
      for (const pattern of this.#listeners.keys()) this.#atServer((socket) => this.network.subscribe(socket, pattern));
      this.#changes.notify();
      for (const watcher of this.#watchers) watcher.reconnected();
    });
  }
}
