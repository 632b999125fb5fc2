// The one file that reaches into the NATS client, which is why package.json names its exact version.
import type { Socket } from 'node:net';
import type { NatsConnection } from '@nats-io/transport-node';

interface Protocol {
  parser: { parse(bytes: Uint8Array): void };
  transport: { socket: Socket; discard(): void };
  flushPending(): void;
}

/** The client writes only once the running code has ended, which would keep a burst back until its last call is made. */
const WRITE_AT_ONCE_BYTES = 1024;

/** What could end a subject, and so start a command of its own, or is more than one byte. */
const NOT_PLAIN = /[^!-~]/;

function protocolOf(nats: NatsConnection): Protocol {
  return (nats as unknown as { protocol: Protocol }).protocol;
}

/** Ends a connection at once. The client's own `close` waits on a socket that may never take another byte. */
export async function sever(nats: NatsConnection): Promise<void> {
  protocolOf(nats).transport.discard();
  await nats.close();
}

/**
 * Reads and writes a connection's socket without the client's queues. Those make some ten promises for a message and
 * its answer, and in a pool each promise runs hooks.
 */
export class ClientSocket {
  readonly #nats: NatsConnection;
  readonly #protocol: Protocol;
  /** The first message after a read is most likely its answer. Further small ones share a write. */
  #answered = false;

  constructor(nats: NatsConnection) {
    this.#nats = nats;
    this.#protocol = protocolOf(nats);
    const { parser, transport } = this.#protocol;
    transport.socket.removeAllListeners('data').on('data', (bytes: Buffer) => {
      this.#answered = false;
      try {
        parser.parse(bytes);
      } catch (error) {
        transport.socket.destroy(error as Error);
      }
    });
  }

  /** Does what the client's `publish` does, and in order with it. */
  publish(subject: string, data: Uint8Array, reply: string | undefined): void {
    const urgent = !this.#answered || data.length >= WRITE_AT_ONCE_BYTES;
    if (!urgent || !this.#isPlain(subject, data, reply))
      return this.#nats.publish(subject, data, { reply: reply ?? '' });
    this.#answered = true;
    const head = `PUB ${subject} ${reply} ${data.length}\r\n`;
    const command = Buffer.allocUnsafe(head.length + data.length + 2);
    command.write(head, 'latin1');
    command.set(data, head.length);
    command[command.length - 2] = 0x0d;
    command[command.length - 1] = 0x0a;
    this.#protocol.flushPending();
    this.#protocol.transport.socket.write(command);
  }

  /** Anything else is left to the client, with its checks and its errors. */
  #isPlain(subject: string, data: Uint8Array, reply: string | undefined): boolean {
    if (!subject || !reply || NOT_PLAIN.test(subject) || NOT_PLAIN.test(reply)) return false;
    return data.length <= (this.#nats.info?.max_payload ?? 0) && this.#protocol.transport.socket.writable;
  }
}
