/* eslint-disable @typescript-eslint/no-require-imports */
const { startLocal } = require('actorcluster');
const { Counter, Overdrawn } = require('./plain-actors.cjs');

async function main() {
  const cluster = await startLocal({
    actors: require.resolve('./plain-actors.cjs'),
    pools: 1,
    dataDir: process.argv[2],
  });
  const counter = await cluster.createActor(Counter, { args: [100], durable: true });
  await counter.add(1);
  await cluster.killActor(counter);
  const error = await counter.add(-500).catch((thrown) => thrown);
  console.log(await counter.add(1), error instanceof Overdrawn);
  await cluster.close();
}

main();
