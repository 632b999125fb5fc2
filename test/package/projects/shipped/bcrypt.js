import { Actor } from 'actorcluster';
import bcrypt from 'bcrypt';

export class Probe extends Actor {
  async run() {
    return bcrypt.compare('word', await bcrypt.hash('word', 4));
  }
}
