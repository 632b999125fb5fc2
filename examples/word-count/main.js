// Counts the words of files with a splitter and a tally for each pool. Run: npm start -- FILE...
import { connect, startLocal } from 'actorcluster';
import { Splitter, Tally } from './actors.js';
import { readText } from './read-text.js';
import { readArguments, showProgress, showResult } from './terminal.js';
import { mostFrequent } from './words.js';

async function countFiles(cluster, { files, bytes, top }) {
  const pools = (await cluster.pools()).filter((pool) => pool.label === 'cpu');
  if (pools.length === 0) throw new Error('The cluster has no CPU pool. Start a worker.');

  // A restarted tally would be empty. With `restart: false`, a crash ends the count rather than falsifying it.
  const onEachPool = (type, args) =>
    Promise.all(pools.map(({ id }) => cluster.createActor(type, { args, restart: false, placement: { pool: id } })));
  const tallies = await onEachPool(Tally, []);
  const splitters = await onEachPool(Splitter, [tallies]);

  try {
    const advance = showProgress(files.length, bytes, pools.length);
    const pieces = (async function* () {
      for (const file of files) yield* readText(file);
    })();
    const feed = async (splitter) => {
      for await (const piece of pieces) {
        await splitter.count(piece.text);
        advance(piece.bytes);
      }
    };
    // Two pieces under way for each splitter keep it busy, and keep memory flat however large the files are.
    await Promise.all([...splitters, ...splitters].map(feed));

    const summaries = await Promise.all(tallies.map((tally) => tally.summary(top)));
    const total = (field) => summaries.reduce((sum, summary) => sum + summary[field], 0);
    const leaders = summaries.flatMap((summary) => summary.top);
    return { top: mostFrequent(leaders, top), words: total('words'), distinct: total('distinct') };
  } finally {
    // On a remote cluster, actors outlive the program that made them.
    await Promise.allSettled([...splitters, ...tallies].map((actor) => cluster.destroyActor(actor)));
  }
}

let cluster;
try {
  const job = readArguments();
  const actors = new URL('./actors.js', import.meta.url);
  cluster = await (process.env.ACTORCLUSTER_ENDPOINT ? connect({ actors }) : startLocal({ actors }));
  showResult(await countFiles(cluster, job), performance.now() / 1000);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await cluster?.close();
}
