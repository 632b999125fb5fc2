import { Actor } from 'actorcluster';
import { stop, transform } from 'esbuild-wasm';

export class Probe extends Actor {
  async run() {
    return (await transform('let a: number = 1', { loader: 'ts' }).finally(stop)).code;
  }
}
