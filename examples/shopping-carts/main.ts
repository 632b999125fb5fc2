// Shopping carts that survive crashes and restarts. Run: npx tsx examples/shopping-carts/main.ts
import { serve } from '@hono/node-server';
import { ActorError, connect, startLocal } from 'actorcluster';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { HTTPException } from 'hono/http-exception';
import { Cart, CartError } from './actors.ts';

const actors = new URL('./actors.ts', import.meta.url);
const cluster = process.env.ACTORCLUSTER_ENDPOINT
  ? await connect({ actors })
  : await startLocal({ actors, dataDir: process.env.DATA_DIR ?? 'cart-data' });

// With `durable`, a reply means that the change is stored.
const cartOf = (customer: string) =>
  cluster.createActor(Cart, { id: `cart/${customer}`, getIfExists: true, durable: true });

const app = new Hono()
  .use(bodyLimit({ maxSize: 1024 }))
  .basePath('/carts/:customer')
  .get('/', async (c) => {
    const cart = await cartOf(c.req.param('customer'));
    return c.json(await cart.view());
  })
  .post('/items', async (c) => {
    const body = await c.req.json().catch(() => undefined);
    if (!body) throw new CartError('Send JSON such as {"product": "tea", "quantity": 2}.');
    const cart = await cartOf(c.req.param('customer'));
    return c.json(await cart.add(body.product, body.quantity ?? 1));
  })
  .delete('/items/:product', async (c) => {
    const cart = await cartOf(c.req.param('customer'));
    return c.json(await cart.remove(c.req.param('product')));
  })
  .post('/checkout', async (c) => {
    const cart = await cartOf(c.req.param('customer'));
    return c.json(await cart.checkout());
  })
  .onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    const refused = error instanceof CartError || (error instanceof ActorError && error.code === 'INVALID_OPTION');
    if (refused) return c.json({ error: error.message }, 400);
    console.error(error);
    return c.json({ error: 'The shop is unavailable.' }, 503);
  });

const server = serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT ?? 8080) }, ({ port }) =>
  console.log(`Serving carts at http://127.0.0.1:${port}`),
);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close(() => void cluster.close()));
