// A client that keeps plain and durable actors busy, and ends with an error at the first failed call or wrong reply.
// Its parent sends 'progress' or 'finish', and gets the same word back once that is done.
import assert from 'node:assert/strict';
import { on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { actorId, connect } from 'actorcluster';

/** More than one message of NATS holds. */
const LARGE_BYTES = 1_200_000;
const [name, otherName] = process.argv.slice(2);
const orders = on(process, 'message');
const shipping = await connect({ actors: new URL('./actors.js', import.meta.url) });
const plainly = await connect();

/** Each takes a way to create actors, and gives the step that is repeated. Steps are numbered from 1. */
const KINDS = {
  async 'calls in order'(create) {
    const account = await create();
    return async (step) => {
      const replies = await Promise.all([account.add('n'), account.add('n'), account.add('n')]);
      assert.deepEqual(replies, [3 * step - 2, 3 * step - 1, 3 * step]);
    };
  },
  async 'calls between actors'(create) {
    const [first, second] = [await create(), await create()];
    return async (step) => assert.deepEqual(await first.addTo(second, 'n'), [step, step]);
  },
  async streams(create) {
    const account = await create();
    return async (step) => {
      const items = [];
      for await (const item of account.addEach.stream('n', 3)) items.push(item);
      assert.deepEqual(items, [3 * step - 2, 3 * step - 1, 3 * step]);
    };
  },
  async 'large values'(create) {
    const account = await create();
    const valueOf = (step) => new Uint8Array(LARGE_BYTES).fill(step);
    await account.swap(valueOf(0));
    return async (step) => {
      assert.equal(Buffer.compare(await account.swap(valueOf(step)), valueOf(step - 1)), 0);
      await sleep(500);
    };
  },
  'creations and destroys': (create) => async () => {
    const account = await create();
    assert.equal(await account.add('n'), 1);
    await shipping.destroyActor(actorId(account));
    assert.equal(await shipping.hasActor(actorId(account)), false);
  },
  async "the other client's actor"(create, storage) {
    await create({ id: `${name}-${storage}` });
    while (!(await plainly.hasActor(`${otherName}-${storage}`))) await sleep(50);
    const account = await plainly.actorRef(`${otherName}-${storage}`);
    return async (step) => assert.equal(await account.add('n'), step);
  },
  async "the workers' own module"(_create, storage) {
    const account = await plainly.createActor('Account', { durable: storage === 'durable' });
    return async (step) => assert.equal(await account.add('n'), step);
  },
};

let running = true;
const loads = Object.entries(KINDS).flatMap(([kind, prepare]) =>
  ['plain', 'durable'].map((storage) => {
    const create = (options) => shipping.createActor('Account', { durable: storage === 'durable', ...options });
    const load = { steps: 0 };
    const repeat = async () => {
      const step = await prepare(create, storage);
      for (; running; await sleep(40)) {
        await step(load.steps + 1);
        load.steps++;
      }
    };
    load.done = repeat().catch((error) => {
      console.error(`The ${name} client failed in step ${load.steps + 1} of ${kind} (${storage}):`, error);
      process.exit(1);
    });
    return load;
  }),
);

for await (const [order] of orders) {
  // The second step from now is the first that surely began after the order.
  const goals = loads.map(({ steps }) => steps + 2);
  while (loads.some(({ steps }, index) => steps < goals[index])) await sleep(20);
  if (order === 'finish') break;
  process.send(order);
}
running = false;
await Promise.all(loads.map(({ done }) => done));
await Promise.all([shipping.close(), plainly.close()]);
process.send('finish', () => process.disconnect());
