import type { Duplex } from 'node:stream';

/**
 * Node destroys a socket at the first failed write, and with it what the peer sent before it died.
 * Reading finds the end of the connection soon enough, after those last bytes.
 */
export function keepReadingAfterWriteErrors<Socket extends Duplex>(socket: Socket): Socket {
  const write = socket._write.bind(socket);
  const writeMany = socket._writev?.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, () => done());
  if (writeMany) socket._writev = (chunks, done) => writeMany(chunks, () => done());
  return socket;
}
