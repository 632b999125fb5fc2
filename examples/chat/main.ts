// The chat's web server. It keeps no state, so any number of copies can serve one cluster.
import { fileURLToPath } from 'node:url';
import { serve } from '@hono/node-server';
import { serveStatic } from '@hono/node-server/serve-static';
import { ActorError, connect, startLocal } from 'actorcluster';
import { Hono, type Context } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { csrf } from 'hono/csrf';
import { HTTPException } from 'hono/http-exception';
import { secureHeaders } from 'hono/secure-headers';
import { streamSSE } from 'hono/streaming';
import { z } from 'zod';
import { Room, RoomIsFull } from './actors.ts';

const actors = new URL('./actors.ts', import.meta.url);
const cluster = process.env.ACTORCLUSTER_ENDPOINT
  ? await connect({ actors })
  : await startLocal({ actors, dataDir: process.env.DATA_DIR ?? 'chat-data' });

const YEAR_MS = 365 * 86_400_000;
const RoomName = z.string().min(1).max(50);
const NewMessage = z.object({
  author: z.string().trim().min(1).max(40),
  text: z.string().trim().min(1).max(2000),
  afterMs: z.int().min(0).max(YEAR_MS).default(0),
});
const Expiry = z.object({ expiryMs: z.int().min(1000).max(YEAR_MS) });

// A keyed actor needs no creation: its first call starts it.
const roomOf = (c: Context) => cluster.actor(Room, RoomName.parse(c.req.query('room')));
const bodyOf = (c: Context) => c.req.json().catch(() => undefined);

/** Sends the whole room, and then each change. Whenever this stream ends, the browser opens it again. */
async function watch(c: Context) {
  const room = roomOf(c);
  // The subscription comes first, so that no message falls between the two. The page drops those that it gets twice.
  const events = await cluster.subscribe(room, { signal: c.req.raw.signal });
  return streamSSE(c, async (stream) => {
    try {
      await stream.writeSSE({ data: JSON.stringify({ kind: 'room', ...(await room.view()) }), retry: 500 });
      for await (const event of events) await stream.writeSSE({ data: JSON.stringify(event) });
    } catch (error) {
      // The browser has left, or the subscription may have missed something, as after a crash.
      if (!(error instanceof ActorError)) throw error;
    } finally {
      await events.return?.();
    }
  });
}

const app = new Hono()
  .use(secureHeaders({ contentSecurityPolicy: { defaultSrc: ["'self'"] } }), csrf(), bodyLimit({ maxSize: 16_384 }))
  .get('/events', watch)
  .post('/messages', async (c) => {
    const { author, text, afterMs } = NewMessage.parse(await bodyOf(c));
    await (afterMs > 0 ? roomOf(c).sayLater(author, text, afterMs) : roomOf(c).say(author, text));
    return c.body(null, 204);
  })
  .post('/expiry', async (c) => {
    await roomOf(c).setExpiry(Expiry.parse(await bodyOf(c)).expiryMs);
    return c.body(null, 204);
  })
  .use(serveStatic({ root: fileURLToPath(new URL('./public', import.meta.url)) }))
  .onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    if (error instanceof z.ZodError) return c.text(z.prettifyError(error), 400);
    if (error instanceof RoomIsFull) return c.text(error.message, 429);
    if (!c.req.raw.signal.aborted) console.error(error);
    return c.text('The chat is unavailable.', 503);
  });

const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT ?? 8080) }, ({ port }) =>
  console.log(`The chat is at http://127.0.0.1:${port}`),
);

async function stop() {
  server.close();
  await cluster.close();
  // A browser would keep its connection open for ever.
  if ('closeAllConnections' in server) server.closeAllConnections();
}
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, stop);
