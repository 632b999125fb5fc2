// Large arrays between two workers, which use the direct connection.
import { withNats } from '../clusters.js';
import { atLeast, under } from '../bounds.js';
import { report } from '../measure.js';

const actors = new URL('../sender-actors.js', import.meta.url);

/** Runs `use` on a `Sender` on one worker, and two `Counter`s on another. */
function withTwoWorkers(use) {
  return withNats({ workers: 2, worker: { actors } }, async (cluster) => {
    const create = (type, worker) => cluster.createActor(type, { placement: { worker } });
    await use(await create('Sender', 'w1'), await create('Counter', 'w2'), await create('Counter', 'w2'));
  });
}

const echo = () =>
  withTwoWorkers(async (sender, counter) => report('workers-echo-16MiB', await sender.echoRate(counter), 'MiB/s'));

const smallBesideLarge = () =>
  withTwoWorkers(async (sender, sink, counter) => {
    const { p99Ms, ...details } = await sender.latencyUnderLoad(sink, counter);
    report('p99-beside-1GiB', p99Ms, 'ms', details);
  });

export default { 'workers-echo-16MiB': echo, 'p99-beside-1GiB': smallBesideLarge };

export const TARGETS = [
  { case: 'workers-echo-16MiB', peer: 'ray-nodes', peerCase: 'echo-16MiB', bound: atLeast(1.5) },
  { case: 'p99-beside-1GiB', bound: under(50) },
];
