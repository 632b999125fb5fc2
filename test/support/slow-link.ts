// A TCP proxy on loopback that passes a fixed number of bytes a second in each direction, and queues the rest.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const PACKET_BYTES = 8192;

export async function startSlowLink(targetPort: number, bitsPerSecond: number) {
  const sockets = new Set<Socket>();
  const passed = { up: 0, down: 0 };
  async function pass(from: Socket, to: Socket, direction: keyof typeof passed) {
    let freeAt = 0;
    for await (const bytes of from) {
      freeAt = Math.max(freeAt, performance.now() - 20);
      for (let at = 0; at < bytes.length; at += PACKET_BYTES) {
        const packet = bytes.subarray(at, at + PACKET_BYTES);
        freeAt += (packet.length * 8000) / bitsPerSecond;
        if (freeAt > performance.now()) await sleep(freeAt - performance.now());
        passed[direction] += packet.length;
        to.write(packet);
      }
    }
  }
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: '127.0.0.1', port: targetPort, noDelay: true });
    for (const socket of [client, server]) sockets.add(socket.on('error', () => socket.destroy()));
    const end = () => [client, server].forEach((socket) => socket.destroy());
    pass(client, server, 'up').then(end, end);
    pass(server, client, 'down').then(end, end);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `nats://127.0.0.1:${(listener.address() as AddressInfo).port}`,
    /** The bytes that have gone to the server, and come from it. */
    passed,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => listener.close(resolve));
    },
  };
}
