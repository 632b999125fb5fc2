import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { crc32 } from 'node:zlib';
import { CHECKSUM_BYTES, TLS_IDENTITY, TLS_SETTINGS, TOKEN_BYTES, type DirectTicket, type Source } from './protocol.ts';

/** The other machine's kernel accepts a connection, however busy the process is. So only a firewall takes this long. */
const CONNECT_MS = 500;
/** How long a fetch may go without a byte. */
const STALL_MS = 5000;
/** Shorter than the time for which the other side keeps an idle connection. */
const IDLE_MS = 30_000;
/** Node reads a socket 32 times before other work gets a turn, so this bounds that pause. */
const READ_BYTES = 256 * 1024;

/** The parts of one message, to be fetched into `targets`. */
export interface Fetch {
  readonly ticket: DirectTicket;
  readonly targets: readonly Uint8Array[];
}

export interface ConnectionEvents {
  fetched(): void;
  /** The connection has ended, and writes to no target again. */
  ended(reason: string): void;
}

/** The dialling end of a direct connection. It does one fetch at a time, and reads straight into the targets. */
export class DirectConnection {
  /** Whether it has ever fetched something. */
  proven = false;
  readonly #socket: Socket;
  readonly #events: ConnectionEvents;
  readonly #token = Buffer.alloc(TOKEN_BYTES);
  readonly #trailer = Buffer.alloc(CHECKSUM_BYTES);
  #state: { name: 'idle' | 'ended' } | { name: 'fetching'; answer: string; rest: Uint8Array[] } = { name: 'idle' };
  /** What the next bytes go into. Between fetches that is the token, since Node asks for it ahead of time. */
  #target: Uint8Array = this.#token;
  #filled = 0;
  #checksum = 0;
  #timer: NodeJS.Timeout | undefined;
  #connected = false;
  /** Counts signs of life, so that a timer can tell whether it only fired because this process was blocked. */
  #progress = 0;

  constructor(source: Source, events: ConnectionEvents) {
    this.#events = events;
    this.#socket = this.#dial(source).setNoDelay().unref();
    this.#socket.once('connect', () => {
      this.#connected = true;
      this.#watch();
    });
    this.#socket.on('error', (error) => this.#end(error.message)).once('close', () => this.#end('it was closed'));
  }

  start({ ticket, targets }: Fetch): void {
    this.#state = { name: 'fetching', answer: ticket.answer, rest: [...targets, this.#trailer].reverse() };
    this.#checksum = 0;
    this.#watch();
    this.#socket.write(Buffer.from(ticket.ask, 'hex'));
  }

  /** Ends it with no event. */
  close(): void {
    this.#state = { name: 'ended' };
    this.#target = this.#token;
    this.#filled = 0;
    clearTimeout(this.#timer);
    this.#socket.destroy();
  }

  #dial({ host, port, key }: Source): Socket {
    if (key === undefined) {
      const onread = { buffer: () => this.#room(), callback: (length: number) => (this.#advance(length), true) };
      return connect({ host, port, onread });
    }
    const pskCallback = (): { psk: Buffer; identity: string } => ({
      psk: Buffer.from(key, 'hex'),
      identity: TLS_IDENTITY,
    });
    // There is no certificate to check: the key and the token prove who answers.
    const socket = connectTls({ ...TLS_SETTINGS, host, port, pskCallback, checkServerIdentity: () => undefined });
    return socket.on('data', (bytes: Buffer) => {
      for (let at = 0; at < bytes.length && this.#state.name !== 'ended';) {
        const length = bytes.copy(this.#room(), 0, at);
        at += length;
        this.#advance(length);
      }
    });
  }

  #room(): Uint8Array {
    return this.#target.subarray(this.#filled, this.#filled + READ_BYTES);
  }

  /** `length` bytes have been put into the room. */
  #advance(length: number): void {
    const state = this.#state;
    if (state.name !== 'fetching') return this.#end('it sent bytes that were not asked for');
    const target = this.#target;
    this.#progress++;
    this.#timer?.refresh();
    if (target !== this.#token && target !== this.#trailer) {
      this.#checksum = crc32(target.subarray(this.#filled, this.#filled + length), this.#checksum);
    }
    if ((this.#filled += length) < target.length) return;
    if (target === this.#token && this.#token.toString('hex') !== state.answer) return this.#end('its token is wrong');
    this.#target = state.rest.pop() ?? this.#token;
    this.#filled = 0;
    if (target !== this.#trailer) return;
    if (this.#trailer.readUInt32LE() !== this.#checksum) return this.#end('its checksum does not match');
    this.#state = { name: 'idle' };
    this.proven = true;
    this.#watch();
    this.#events.fetched();
  }

  #watch(): void {
    const ms = !this.#connected ? CONNECT_MS : this.#state.name === 'fetching' ? STALL_MS : IDLE_MS;
    this.#progress++;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      const before = this.#progress;
      // The immediate lets what arrived while this process was blocked be read first.
      setImmediate(() => this.#progress === before && this.#end(`nothing came for ${ms} ms`));
    }, ms).unref();
  }

  #end(reason: string): void {
    if (this.#state.name === 'ended') return;
    this.close();
    this.#events.ended(reason);
  }
}
