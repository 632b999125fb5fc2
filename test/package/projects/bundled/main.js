import { connect, startLocal } from 'actorcluster';
import { Greeter } from './actors.js';

async function main(endpoint) {
  const cluster = await (endpoint ? connect({ endpoint }) : startLocal({ actors: 'actors.js', pools: 1 }));
  try {
    console.log(await (await cluster.createActor(Greeter)).greet());
  } finally {
    await cluster.close();
  }
}

void main(process.argv[2]);
