import type { NatsConnection, ServerInfo, Subscription } from '@nats-io/transport-node';
import { messageOf, type ActorError } from '../../../actor/errors.ts';
import type { Log } from '../../../observe/logs/log.ts';
import { type Bus, type BusMessage, type BusWatcher } from '../bus.ts';
import { ClientSocket, sever, type LocalEnd } from './client-socket.ts';
import { dial, type Dialled } from './dial.ts';
import { announcedEndpoints, hostAndPort, type Endpoint } from './endpoints.ts';
import type { Login } from './handshake.ts';
import { Keepalive } from './keepalive.ts';
import { throttledWarning, type Warn } from '../../../observe/logs/throttled-warning.ts';
import { BUS_TICK_MS } from '../../../system/timing.ts';

const FLUSH_MS = 1000;

interface Listener {
  subject: string;
  receive: (message: BusMessage) => void;
  subscription?: Subscription;
}

type State =
  | { name: 'connected'; dialled: Dialled; socket: ClientSocket; keepalive: Keepalive }
  | { name: 'dialling'; abort: AbortController }
  | { name: 'closed' };

/**
 * A connection to NATS that never gives up. It replaces the client's connection as a whole, so that whatever waited
 * on the old one fails at once, and nothing published before a break is sent after it.
 */
export class Connection implements Bus {
  /** `performance.now()` at the last reconnection. */
  connectedAt = -Infinity;
  /** What the latest server said of itself. */
  server!: ServerInfo;
  /** This process's end of the latest connection, if the client lets that be known. */
  localEnd: LocalEnd | undefined;
  #state: State = { name: 'closed' };
  readonly #listeners = new Set<Listener>();
  readonly #watchers = new Set<BusWatcher>();
  readonly #clock = setInterval(() => this.#tick(), BUS_TICK_MS);
  readonly #warnMalformed: Warn;

  constructor(
    first: Dialled,
    private readonly endpoints: Endpoint[],
    private readonly login: Login,
    private readonly log: Log,
  ) {
    this.#warnMalformed = throttledWarning(log);
    this.#adopt(first);
  }

  get connected(): boolean {
    return this.current !== undefined;
  }

  get maxPayload(): number {
    return this.server.max_payload;
  }

  /** The client's connection, while there is one. */
  get current(): NatsConnection | undefined {
    const state = this.#state;
    return state.name === 'connected' && !state.dialled.nats.isClosed() ? state.dialled.nats : undefined;
  }

  get closed(): boolean {
    return this.#state.name === 'closed';
  }

  publish(subject: string, data: Uint8Array, reply?: string): void {
    this.#socket?.publish(subject, data, reply);
  }

  publishJoined(subject: string, head: Uint8Array, body: Uint8Array, reply: string): void {
    this.#socket?.publishJoined(subject, head, body, reply);
  }

  subscribe(subject: string, receive: Listener['receive']): () => void {
    const listener: Listener = { subject, receive };
    this.#listeners.add(listener);
    this.#attach(listener);
    return () => {
      if (this.#listeners.delete(listener) && this.connected) listener.subscription?.unsubscribe();
    };
  }

  watch(watcher: BusWatcher): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  roundTrip(timeoutMs: number): Promise<boolean> {
    const nats = this.current;
    if (!nats) return Promise.resolve(false);
    return new Promise((resolve) => {
      // The immediate lets an answer that arrived while this process was blocked be read first.
      const timer = setTimeout(() => setImmediate(resolve, false), timeoutMs);
      const settle = (answered: boolean): void => {
        clearTimeout(timer);
        resolve(answered);
      };
      nats.flush().then(
        () => settle(true),
        () => settle(false),
      );
    });
  }

  async close(): Promise<void> {
    await this.roundTrip(FLUSH_MS);
    const state = this.#state;
    this.#state = { name: 'closed' };
    clearInterval(this.#clock);
    if (state.name === 'connected') await sever(state.dialled.nats);
    if (state.name === 'dialling') state.abort.abort();
  }

  get #socket(): ClientSocket | undefined {
    const state = this.#state;
    return state.name === 'connected' && !state.dialled.nats.isClosed() ? state.socket : undefined;
  }

  #adopt(dialled: Dialled): void {
    const { nats } = dialled;
    const socket = new ClientSocket(nats);
    this.#state = { name: 'connected', dialled, socket, keepalive: new Keepalive() };
    this.localEnd = socket.localEnd;
    this.server = nats.info ?? this.server;
    for (const listener of this.#listeners) this.#attach(listener);
    void nats.closed().then((error) => this.#lose(dialled, error ? error.message : 'it was closed'));
  }

  #attach(listener: Listener): void {
    listener.subscription = this.current?.subscribe(listener.subject, {
      callback: (denial, message) => {
        if (denial)
          return this.log.error({ subject: listener.subject }, `NATS refused a subscription: ${denial.message}`);
        try {
          listener.receive(message);
        } catch (error) {
          this.#warnMalformed({ subject: message.subject }, `Dropped a malformed message: ${messageOf(error)}`);
        }
      },
    });
  }

  #tick(): void {
    const nats = this.current;
    if (!nats || this.#state.name !== 'connected') return;
    const { dialled, keepalive } = this.#state;
    this.server = nats.info ?? this.server;
    const verdict = keepalive.tick(nats.stats().inMsgs);
    if (verdict === 'dead') return this.#lose(dialled, 'the server stopped answering');
    if (verdict === 'ping')
      nats.flush().then(
        () => keepalive.pong(),
        () => undefined,
      );
    for (const watcher of this.#watchers) watcher.tick();
  }

  #lose(lost: Dialled, reason: string): void {
    if (this.#state.name !== 'connected' || this.#state.dialled !== lost) return;
    const abort = new AbortController();
    this.#state = { name: 'dialling', abort };
    void this.#redial(lost.endpoint, abort.signal);
    void sever(lost.nats);
    this.log.warn({ server: hostAndPort(lost.endpoint) }, `Lost the connection to NATS: ${reason}. Reconnecting.`);
  }

  async #redial(lost: Endpoint, signal: AbortSignal): Promise<void> {
    const known = [...this.endpoints, ...announcedEndpoints(lost, this.server.connect_urls ?? [])];
    const others = new Map(known.map((endpoint) => [hostAndPort(endpoint), endpoint]));
    others.delete(hostAndPort(lost));
    const warn = throttledWarning(this.log);
    const onFailure = (error: ActorError): void => warn({}, `${error.message} Still trying.`);
    const dialled = await dial([...others.values(), lost], this.login, { onFailure, signal }).catch(() => undefined);
    if (!dialled) return;
    if (signal.aborted) return sever(dialled.nats);
    this.connectedAt = performance.now();
    this.#adopt(dialled);
    this.log.info({ server: hostAndPort(dialled.endpoint) }, 'Reconnected to NATS.');
    for (const watcher of this.#watchers) watcher.reconnected();
  }
}
