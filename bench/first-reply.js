// A whole program, which prints the milliseconds from its own start to its first reply.
import { startLocal } from 'actorcluster';

const cluster = await startLocal({ actors: new URL('./actors.js', import.meta.url), pools: 1 });
const counter = await cluster.createActor('Counter');
await counter.add(1);
console.log(performance.now());
await cluster.close();
