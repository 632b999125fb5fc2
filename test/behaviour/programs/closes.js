// Uses everything that could keep a process alive, then closes its cluster and does nothing more.
import { connect, startLocal } from 'actorcluster';

const options = { actors: new URL('./plain-actors.js', import.meta.url), callTimeoutMs: 600_000 };
const cluster = await (process.env.ACTORCLUSTER_ENDPOINT
  ? connect(options)
  : startLocal({ ...options, drainMs: 2000 }));
const greeter = await cluster.createActor('Greeter', { id: 'greeter', getIfExists: true });
console.log(await greeter.greet('Ada'));
await greeter.litter();
await greeter.echo(new Uint8Array(2 ** 22));
const pending = [greeter.hang(), greeter.greet.with({ afterMs: 600_000 })('nobody')];
const codes = Promise.all(pending.map((call) => call.catch((error) => error.code)));
await greeter.count();
await cluster.close();
console.log((await codes).join());
