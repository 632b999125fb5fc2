// Actors that do things to the process of their pool.
import { appendFileSync } from 'node:fs';
import { Actor } from 'actorcluster';

export { Counter, Witness } from './cluster-actors.ts';

export class Tenant extends Actor {
  #held: unknown;

  pid() {
    return process.pid;
  }
  /** Notes in the file that it has begun, and never returns. */
  block(file: string) {
    appendFileSync(file, 'blocking\n');
    for (;;);
  }
  /** Listens as many libraries do. */
  exitOnSignals() {
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => process.exit(1));
  }
  sendToParent(message: unknown) {
    return new Promise((resolve) => process.send!(message, resolve));
  }
  print(stream: 'stdout' | 'stderr', text: string) {
    process[stream].write(text);
  }
  /** Makes the runtime's own code throw when it next reads the process's metrics. */
  breakRuntime() {
    Object.assign(process, { cpuUsage: undefined });
  }
  hold(kind: 'heap' | 'buffer', mebibytes: number) {
    const piece = () => (kind === 'heap' ? new Array<number>(2 ** 17).fill(0.5) : Buffer.alloc(2 ** 20, 1));
    this.#held = Array.from({ length: mebibytes }, piece);
    return this.#held !== undefined;
  }
  residentMiB() {
    return process.memoryUsage.rss() / 2 ** 20;
  }
}
