import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { closeSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { keepReadingAfterWriteErrors } from '../../system/keep-reading.ts';
import { canMap, mapFile } from '../../system/mapping.ts';
import { createNameless, openTicket, SHARED_MEMORY, ticketFor, type FileTicket } from '../../system/nameless-file.ts';
import { isAddress } from '../address.ts';
import type { Address } from '../link.ts';
import { RING_FILE_BYTES, type Rings } from './ring-channel.ts';

/**
 * A connection starts with one line of JSON each way. Any user of the machine can connect to the socket, or take its
 * name once its owner is dead, so each side proves that it has the host's secret, and neither sends it.
 */
export interface Identity {
  self: Address;
  secret: string;
  sharedMemory: boolean;
}

/** A connection that is ready for frames. Its socket is paused. */
export interface Connection {
  socket: Socket;
  rings: Rings | undefined;
}

/** What the dialling side says. `file` holds the two rings. */
export interface Hello {
  from: Address;
  nonce: string;
  proof: string;
  file?: FileTicket | undefined;
}

/** A listener that hangs up without a welcome is alive, and may be asked again. */
export type DialResult = Connection | 'again' | { failure: string };

const PROTOCOL = 'actorcluster-host-1';
const MAX_LINE_BYTES = 1024;

/** Where a process listens. On Linux the name is abstract: it is no file, and vanishes with the process. */
export function socketName(secret: string, address: Address): string {
  const name = `actorcluster-${sign(secret, 'name', address).slice(0, 24)}`;
  if (process.platform === 'linux') return `\0${name}`;
  if (process.platform === 'win32') return `\\\\.\\pipe\\${name}`;
  const path = join(tmpdir(), name);
  return Buffer.byteLength(path) < 100 ? path : join('/tmp', name);
}

/** Connects to `peer`, and returns the way to give up. After that, `done` is not called. */
export function dial(identity: Identity, peer: Address, done: (result: DialResult) => void): () => void {
  const { self, secret } = identity;
  const socket = keepReadingAfterWriteErrors(connect(socketName(secret, peer)));
  const nonce = randomBytes(16).toString('hex');
  let offer: ReturnType<typeof createRings>;
  let settled = false;
  const settle = (result?: DialResult): void => {
    if (settled) return;
    settled = true;
    if (offer) closeSync(offer.fd);
    if (typeof result !== 'object' || 'failure' in result) socket.destroy();
    if (result) done(result);
  };
  socket.on('error', ({ code, syscall }: NodeJS.ErrnoException) => {
    // EAGAIN: more are waiting than the listener's queue holds.
    if (syscall === 'connect' && code !== 'EAGAIN') settle({ failure: `it could not be reached (${code})` });
  });
  socket.once('close', () => settle('again'));
  socket.once('connect', () => {
    offer = identity.sharedMemory ? createRings() : undefined;
    const proof = sign(secret, 'hello', self, peer, nonce);
    writeLine(socket, { from: self, nonce, proof, file: offer && ticketFor(offer.fd) } satisfies Hello);
  });
  readLine(socket, ({ proof, shared }) => {
    if (!matches(proof, sign(secret, 'welcome', self, peer, nonce)))
      settle({ failure: 'a stranger listens in its place' });
    else settle({ socket, rings: shared === true && offer ? { buffer: offer.buffer, side: 0 } : undefined });
  });
  return () => settle();
}

/** Waits for the first line of an incoming connection. `done` gets no hello from a stranger. */
export function awaitHello({ self, secret }: Identity, socket: Socket, done: (hello: Hello | undefined) => void): void {
  keepReadingAfterWriteErrors(socket).on('error', () => {});
  readLine(socket, (line) => {
    const { from, nonce, proof } = line;
    const genuine =
      isAddress(from) && typeof nonce === 'string' && matches(proof, sign(secret, 'hello', from, self, nonce));
    done(genuine ? (line as unknown as Hello) : undefined);
  });
}

/** Accepts a connection, with rings if both sides can have them. */
export function welcome(identity: Identity, socket: Socket, { from, nonce, file }: Hello): Connection {
  const buffer = identity.sharedMemory && file ? joinRings(file) : undefined;
  writeLine(socket, {
    proof: sign(identity.secret, 'welcome', from, identity.self, nonce),
    shared: buffer !== undefined,
  });
  return { socket, rings: buffer && { buffer, side: 1 } };
}

function createRings(): { fd: number; buffer: ArrayBuffer } | undefined {
  const fd = canMap() ? createNameless(SHARED_MEMORY) : undefined;
  if (fd === undefined) return undefined;
  const buffer = mapFile(fd, RING_FILE_BYTES);
  if (!buffer) closeSync(fd);
  return buffer && { fd, buffer };
}

function joinRings(file: FileTicket): ArrayBuffer | undefined {
  const fd = openTicket(file, 'r+');
  if (fd === undefined) return undefined;
  const buffer = mapFile(fd, RING_FILE_BYTES);
  closeSync(fd);
  return buffer;
}

function sign(secret: string, ...parts: string[]): string {
  return createHmac('sha256', secret)
    .update([PROTOCOL, ...parts].join('\n'))
    .digest('hex');
}

function matches(given: unknown, expected: string): boolean {
  const bytes = Buffer.from(typeof given === 'string' ? given : '');
  return bytes.length === expected.length && timingSafeEqual(bytes, Buffer.from(expected));
}

function writeLine(socket: Socket, line: object): void {
  socket.write(`${JSON.stringify(line)}\n`);
}

/** Leaves the socket paused, with whatever followed the line still to be read. A bad line reads as `{}`. */
function readLine(socket: Socket, done: (line: Record<string, unknown>) => void): void {
  let text = Buffer.alloc(0);
  socket.on('data', function collect(chunk: Buffer) {
    text = Buffer.concat([text, chunk]);
    const end = text.indexOf('\n');
    if (end < 0 && text.length <= MAX_LINE_BYTES) return;
    socket.off('data', collect).pause();
    if (end + 1 < text.length) socket.unshift(text.subarray(end + 1));
    done(parseLine(text.toString('utf8', 0, end)));
  });
}

function parseLine(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return {};
  }
}
