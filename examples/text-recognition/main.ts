// The web server. It only passes images on, so one copy can keep many workers busy.
import { fileURLToPath } from 'node:url';
import { serve } from '@hono/node-server';
import { serveStatic } from '@hono/node-server/serve-static';
import { ActorError, connect, startLocal } from 'actorcluster';
import { attachCluster } from 'actorcluster/kubernetes';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { secureHeaders } from 'hono/secure-headers';
import { BadImage } from './actors.ts';
import { startReader } from './reader.ts';

const MAX_IMAGE_BYTES = 16 * 2 ** 20;
/** More are refused, so that a burst cannot fill this process's memory. */
const MAX_OPEN_REQUESTS = 64;

const { ACTORCLUSTER_ENDPOINT, KUBERNETES_CLUSTER, GPUS, LABEL, PORT = '8080' } = process.env;
const actors = new URL('./actors.ts', import.meta.url);

function openCluster() {
  if (KUBERNETES_CLUSTER) return attachCluster({ name: KUBERNETES_CLUSTER, actors });
  return ACTORCLUSTER_ENDPOINT ? connect({ actors }) : startLocal({ actors, gpus: GPUS?.split(',') });
}

const cluster = await openCluster();
// Replicas outlive this server. If they run an earlier version of the code, this replaces them, a few at a time.
await cluster.deploy();
const label = LABEL ?? ((await cluster.pools()).some((pool) => pool.label === 'gpu') ? 'gpu' : 'cpu');
const read = await startReader(cluster, label);

let open = 0;
const app = new Hono()
  .use(secureHeaders({ contentSecurityPolicy: { defaultSrc: ["'self'"], imgSrc: ["'self'", 'blob:'] } }))
  .post(
    '/read',
    async (c, next) => {
      if (open >= MAX_OPEN_REQUESTS) return c.json({ error: 'Too many images are waiting. Try again soon.' }, 503);
      open++;
      await next().finally(() => open--);
    },
    bodyLimit({ maxSize: MAX_IMAGE_BYTES, onError: (c) => c.json({ error: 'An image may have 16 MiB.' }, 413) }),
    async (c) => c.json({ lines: await read(new Uint8Array(await c.req.arrayBuffer()), c.req.raw.signal) }),
  )
  .get('*', serveStatic({ root: fileURLToPath(new URL('./public', import.meta.url)) }))
  .onError((error, c) => {
    if (error instanceof BadImage) return c.json({ error: error.message }, 400);
    if (!c.req.raw.signal.aborted) console.error(error);
    return c.json({ error: 'The image could not be read just now.' }, error instanceof ActorError ? 503 : 500);
  });

const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(PORT) }, ({ port }) =>
  console.log(`Reading on ${label} pools at http://127.0.0.1:${port}`),
);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => void cluster.close()));
