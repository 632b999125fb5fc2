import { Actor } from 'actorcluster';
import knex from 'knex';

export class Probe extends Actor {
  async run() {
    const database = knex({ client: 'pg', connection: { host: '127.0.0.1' } });
    const answer = [database('users').where({ id: 1 }).toString(), typeof database.client.driver.Client];
    await database.destroy();
    return answer;
  }
}
