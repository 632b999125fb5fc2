import { startLocal } from 'actorcluster';
import { Counter, Overdrawn } from './actors.js';

const cluster = await startLocal({
  actors: new URL('./actors.ts', import.meta.url),
  pools: 1,
  dataDir: process.argv[2],
});
const counter = await cluster.createActor(Counter, { args: [100], durable: true });
await counter.add(1);
await cluster.killActor(counter);
const error = await counter.add(-500).catch((thrown) => thrown);
console.log(await counter.add(1), error instanceof Overdrawn);
await cluster.close();
