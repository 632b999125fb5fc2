// The shortcut to the NATS client's socket is taken only where the client is built as expected.
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ClientSocket, sever } from '../../runtime/transport/nats/connection/client-socket.ts';
import { ownServers } from '../support/jetstream.ts';

test.each([
  ['takes the shortcut with the installed client', (protocol: object) => protocol, 0],
  ['falls back if the client has no internals', () => undefined, 1],
  ['falls back if a method is missing', (protocol: object) => ({ ...protocol }), 1],
])('ClientSocket %s', async (_, change, publicCalls) => {
  const nats = await connect({ servers: (await ownServers(1)).url });
  onTestFinished(() => nats.close());
  const publish = vi.fn(nats.publish.bind(nats));
  const protocol = change((nats as unknown as { protocol: object }).protocol);
  const client = { protocol, publish, info: nats.info, close: () => nats.close() } as unknown as NatsConnection;
  const socket = new ClientSocket(client);
  const received = new Promise((resolve) =>
    nats.subscribe('a', { callback: (_, message) => resolve(message.string()) }),
  );
  socket.publish('a', Buffer.from('text'), 'reply');
  expect(await received).toBe('text');
  expect(publish).toHaveBeenCalledTimes(publicCalls);
  await sever(client);
  expect(nats.isClosed()).toBe(true);
});
