// The one file that reaches into the NATS client, which is why package.json names its exact version. Where the client
// is not built as expected, as after an override of that version, everything goes through its public methods.
import { Socket } from 'node:net';
import type { NatsConnection } from '@nats-io/transport-node';
import { takeChunkBuffer } from '../../chunk-buffers.ts';

/** While a message has come only in part, `msgBuf` holds that part, and `ma.size` is the size of the whole. */
interface Parser {
  parse(bytes: Uint8Array): void;
  ma?: { size: number };
  msgBuf?: { length: number; bytes(options: { copy: false }): Uint8Array };
}

export interface LocalEnd {
  address: string | undefined;
  encrypted: boolean;
}

interface Protocol {
  parser: Parser;
  transport: { socket: Socket; discard(): void };
  flushPending(): void;
}

/** The client writes only once the running code has ended, which would keep a burst back until its last call is made. */
const WRITE_AT_ONCE_BYTES = 1024;

const LINE_END = Buffer.from('\r\n');

/** What could end a subject, and so start a command of its own, or is more than one byte. */
const NOT_PLAIN = /[^!-~]/;

type Unverified = { [Part in keyof Protocol]?: Partial<Protocol[Part]> };

function internalsOf(nats: NatsConnection): Unverified | undefined {
  return (nats as { protocol?: Unverified }).protocol;
}

/** The client's internals, if each that is used here is there, and the client is the socket's only reader. */
function verifiedProtocol(nats: NatsConnection): Protocol | undefined {
  const protocol = internalsOf(nats);
  const socket = protocol?.transport?.socket;
  const hasMethods = typeof protocol?.parser?.parse === 'function' && typeof protocol.flushPending === 'function';
  return hasMethods && socket instanceof Socket && socket.listenerCount('data') === 1
    ? (protocol as Protocol)
    : undefined;
}

/** Ends a connection at once. The client's own `close` waits on a socket that may never take another byte. */
export async function sever(nats: NatsConnection): Promise<void> {
  internalsOf(nats)?.transport?.discard?.();
  await nats.close();
}

/**
 * Reads and writes a connection's socket without the client's queues. Those make some ten promises for a message and
 * its answer, and in a pool each promise runs hooks.
 */
export class ClientSocket {
  readonly #nats: NatsConnection;
  readonly #protocol: Protocol | undefined;
  /** The first message after a read is most likely its answer. Further small ones share a write. */
  #answered = false;
  /** A large message that is arriving. */
  #partial: { bytes: Buffer; filled: number } | undefined;

  constructor(nats: NatsConnection) {
    this.#nats = nats;
    this.#protocol = verifiedProtocol(nats);
    if (!this.#protocol) return;
    const { parser, transport } = this.#protocol;
    transport.socket.removeAllListeners('data').on('data', (bytes: Buffer) => {
      this.#answered = false;
      try {
        this.#read(parser, bytes);
      } catch (error) {
        transport.socket.destroy(error as Error);
      }
    });
  }

  get localEnd(): LocalEnd | undefined {
    const socket = this.#protocol?.transport.socket;
    return socket && { address: socket.localAddress, encrypted: 'encrypted' in socket };
  }

  /** Does what the client's `publish` does, and in order with it. */
  publish(subject: string, data: Uint8Array, reply: string | undefined): void {
    const urgent = !this.#answered || data.length >= WRITE_AT_ONCE_BYTES;
    const protocol = this.#protocol;
    if (!urgent || !protocol?.transport.socket.writable || !this.#isPlain(subject, data.length, reply))
      return this.#nats.publish(subject, data, { reply: reply ?? '' });
    this.#answered = true;
    const head = `PUB ${subject} ${reply} ${data.length}\r\n`;
    const command = Buffer.allocUnsafe(head.length + data.length + 2);
    command.write(head, 'latin1');
    command.set(data, head.length);
    command[command.length - 2] = 0x0d;
    command[command.length - 1] = 0x0a;
    protocol.flushPending();
    protocol.transport.socket.write(command);
  }

  /** The same for a message in two parts, which go to the kernel as they are. */
  publishJoined(subject: string, head: Uint8Array, body: Uint8Array, reply: string): void {
    const protocol = this.#protocol;
    const length = head.length + body.length;
    if (!protocol?.transport.socket.writable || !this.#isPlain(subject, length, reply))
      return this.#nats.publish(subject, Buffer.concat([head, body]), { reply });
    this.#answered = true;
    protocol.flushPending();
    const { socket } = protocol.transport;
    socket.cork();
    for (const part of [Buffer.from(`PUB ${subject} ${reply} ${length}\r\n`), head, body, LINE_END]) socket.write(part);
    socket.uncork();
  }

  /** The parser would gather a large message in a buffer that grows again and again. This gathers it in one. */
  #read(parser: Parser, bytes: Buffer): void {
    const partial = this.#partial;
    const copied = partial ? bytes.copy(partial.bytes, partial.filled) : 0;
    if (partial) {
      if ((partial.filled += copied) < partial.bytes.length) return;
      this.#partial = undefined;
      parser.msgBuf = { length: partial.filled, bytes: () => partial.bytes };
    }
    parser.parse(copied > 0 ? bytes.subarray(copied) : bytes);
    const { msgBuf, ma } = parser;
    if (!msgBuf || !ma || !(ma.size > msgBuf.length)) return;
    this.#partial = { bytes: takeChunkBuffer(ma.size), filled: msgBuf.length };
    this.#partial.bytes.set(msgBuf.bytes({ copy: false }));
  }

  /** Anything else is left to the client, with its checks and its errors. */
  #isPlain(subject: string, length: number, reply: string | undefined): boolean {
    if (!subject || !reply || NOT_PLAIN.test(subject) || NOT_PLAIN.test(reply)) return false;
    return length <= (this.#nats.info?.max_payload ?? 0);
  }
}
