import { Actor } from 'actorcluster';
import { createRequire } from 'node:module';

export class Probe extends Actor {
  async run() {
    return createRequire(import.meta.url)('dayjs')('2020-01-31')
      .add(1, 'month')
      .format('YYYY-MM-DD');
  }
}
