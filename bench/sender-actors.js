import { Actor } from 'actorcluster';
import { median, percentile, rates, timed } from './measure.js';

export { Counter } from './actors.js';

const newTensor = () => Float32Array.from({ length: 4 * 2 ** 20 }, Math.random);

/** Measures from inside a worker. */
export class Sender extends Actor {
  /** MiB a second, both directions counted. */
  async echoRate(counter) {
    const tensor = newTensor();
    const [echoes] = await rates([() => counter.echo(tensor)]);
    return echoes * 32;
  }

  /** The latency of small calls to `counter`, while 1 GiB goes to `sink` and back, two arrays of 16 MiB at a time. */
  async latencyUnderLoad(sink, counter) {
    const tensor = newTensor();
    const echoHalf = async () => {
      for (let count = 0; count < 32; count++) await sink.echo(tensor);
    };
    await counter.add(1);
    let loadMs;
    const load = timed(() => Promise.all([echoHalf(), echoHalf()])).then((ms) => (loadMs = ms));
    const times = [];
    while (loadMs === undefined) times.push(await Promise.race([timed(() => counter.add(1)), load.then(() => 0)]));
    return { p99Ms: percentile(times, 0.99), p50Ms: median(times), calls: times.length, loadMs };
  }
}
