// Greets a name with a durable actor in the given dataDir, and waits to be killed.
import { startLocal } from 'actorcluster';

const [dataDir, name] = process.argv.slice(2);
const cluster = await startLocal({ actors: new URL('./plain-actors.js', import.meta.url), pools: 1, dataDir });
const greeter = await cluster.createActor('Greeter', { id: 'greeter', durable: true, getIfExists: true });
console.log(`${await greeter.greet(name)}!`);
await greeter.hang();
