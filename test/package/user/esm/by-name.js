// Plain Node with TypeScript actors, which it cannot import itself.
import { startLocal } from 'actorcluster';

const cluster = await startLocal({ actors: 'actors.ts', pools: 1 });
const counter = await cluster.createActor('Counter', { args: [101] });
const error = await counter.add(-500).catch((thrown) => thrown);
console.log(await counter.add(1), /actors\.ts:20/.test(error.stack));
await cluster.close();
