import { Actor } from 'actorcluster';
import { readFile } from 'node:fs/promises';

export class Probe extends Actor {
  async run() {
    return readFile(new URL('./prompt.txt', import.meta.url), 'utf8');
  }
}
