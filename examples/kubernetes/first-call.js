// Calls an actor in the ActorCluster of the current namespace. Run it again, after a rescale too: the count goes on.
import { attachCluster } from 'actorcluster/kubernetes';

const cluster = await attachCluster({ actors: new URL('./app/actors.js', import.meta.url) });
const counter = await cluster.createActor('Counter', { id: 'visits', getIfExists: true });
const count = await counter.add(1);
const { worker } = await cluster.describeActor(counter);
console.log(`Call ${count}, answered by ${worker}`);
await cluster.close();
