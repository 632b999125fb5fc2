import { Actor } from 'actorcluster';
import { PGlite } from '@electric-sql/pglite';

export class Probe extends Actor {
  async run() {
    const database = new PGlite();
    const { rows } = await database.query('select 6 * 7 as answer');
    await database.close();
    return rows[0].answer;
  }
}
