import { Actor } from 'actorcluster';
import initSqlJs from 'sql.js';

export class Probe extends Actor {
  async run() {
    const { Database } = await initSqlJs();
    return new Database().exec('select 6 * 7')[0].values[0][0];
  }
}
