// Serves a model with one replica for each GPU, or for each CPU pool. Run: npx tsx examples/model-server/main.ts
import { readFile } from 'node:fs/promises';
import { serve } from '@hono/node-server';
import { connect, startLocal } from 'actorcluster';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { streamText } from 'hono/streaming';
import { Replica } from './actors.ts';

const actors = new URL('./actors.ts', import.meta.url);
const cluster = process.env.ACTORCLUSTER_ENDPOINT
  ? await connect({ actors })
  : await startLocal({ actors, gpus: process.env.GPUS ? process.env.GPUS.split(',') : [] });

const corpus = await readFile(new URL('./corpus.txt', import.meta.url), 'utf8');
const pools = await cluster.pools();
const label = pools.some((pool) => pool.label === 'gpu') ? 'gpu' : 'cpu';
// `exclusive` keeps two replicas off one device. The fixed ids let several servers share the replicas.
const placement = { label, exclusive: 'model' };
const replicas = await Promise.all(
  pools
    .filter((pool) => pool.label === label)
    .map((_, n) => cluster.createActor(Replica, { id: `model-${n}`, getIfExists: true, args: [corpus], placement })),
);
if (replicas.length === 0) throw new Error('The cluster has no pool. Start a worker.');

let turn = 0;
const nextReplica = () => replicas[turn++ % replicas.length]!;

const app = new Hono()
  .use(bodyLimit({ maxSize: 64 * 1024 }))
  .post('/predict', async (c) => c.json(await nextReplica().predict(await c.req.text())))
  .post('/generate', async (c) => {
    const prompt = await c.req.text();
    return streamText(c, async (response) => {
      for await (const word of nextReplica().generate.stream(prompt)) {
        if (response.aborted) break;
        await response.write(` ${word}`);
      }
      await response.write('.\n');
    });
  });

const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT ?? 8080) }, ({ port }) =>
  console.log(`Serving ${replicas.length} ${label} replicas at http://127.0.0.1:${port}`),
);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => void cluster.close()));
