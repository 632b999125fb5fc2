// Starts a cluster with one idle and one stuck pool, prints the ids of its processes, and waits to be killed.
import { startLocal } from 'actorcluster';

const cluster = await startLocal({ actors: new URL('./plain-actors.js', import.meta.url), pools: 2 });
const [idle, stuck] = [await cluster.createActor('Greeter'), await cluster.createActor('Greeter')];
await Promise.all([idle.echo(new Uint8Array(2 ** 22)), stuck.echo(new Uint8Array(2 ** 22))]);
const pids = [...(await cluster.pools()).map(({ pid }) => pid), await idle.litter(), await stuck.litter()];
console.log(`pids ${pids.join()}.`);
await stuck.spin();
