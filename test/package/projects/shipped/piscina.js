import { Actor } from 'actorcluster';
import Piscina from 'piscina';

export class Probe extends Actor {
  async run() {
    const threads = new Piscina({ filename: new URL('./task.js', import.meta.url).href, maxThreads: 1 });
    return threads.run({ a: 40, b: 2 }).finally(() => threads.destroy());
  }
}
