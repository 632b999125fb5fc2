import { Actor } from 'actorcluster';
import { get_encoding } from 'tiktoken';

export class Probe extends Actor {
  async run() {
    return get_encoding('cl100k_base').encode('hello world').length;
  }
}
