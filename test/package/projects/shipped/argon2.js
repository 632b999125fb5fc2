import { Actor } from 'actorcluster';
import { hash, verify } from '@node-rs/argon2';

export class Probe extends Actor {
  async run() {
    return verify(await hash('word'), 'word');
  }
}
