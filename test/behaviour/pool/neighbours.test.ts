// What one actor does to its process does not harm the others there.
import { createSocket } from 'node:dgram';
import { startLocal, type Cluster } from 'actorcluster';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../fixture.ts';
import { Neighbour } from './neighbour-actors.ts';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startLocal({
    actors: new URL('./neighbour-actors.ts', import.meta.url),
    pools: 1,
    logLevel: 'error',
  });
  return () => cluster.close();
});

test('a listener on a shared socket calls its own ref after the actor that opened the socket has ended', async () => {
  const [opener, other] = [await cluster.createActor(Neighbour), await cluster.createActor(Neighbour)];
  const port = await opener.listen();
  await other.listen();
  await cluster.destroyActor(opener);
  const sender = createSocket('udp4');
  onTestFinished(() => void sender.close());
  sender.send('hello', port, '127.0.0.1');
  await eventually(() => other.heard()).toEqual(['hello']);
});

test("what a call enters into an AsyncLocalStorage does not reach another actor's call", async () => {
  const [first, second] = [await cluster.createActor(Neighbour), await cluster.createActor(Neighbour)];
  expect(await Promise.all([first.enter('secret'), second.entered()])).toEqual(['secret', undefined]);
});

test('an idle pool returns the memory of a destroyed actor', async () => {
  const [large, witness] = [await cluster.createActor(Neighbour), await cluster.createActor(Neighbour)];
  const before = await witness.residentMiB();
  await large.hold(150);
  expect(await witness.residentMiB()).toBeGreaterThan(before + 120);
  await cluster.destroyActor(large);
  await expect.poll(() => witness.residentMiB(), { timeout: 40_000, interval: 500 }).toBeLessThan(before + 60);
});
