import { Actor } from 'actorcluster';
import { join } from 'node:path';
import ejs from 'ejs';

export class Probe extends Actor {
  async run() {
    const render = (view) => ejs.renderFile(join(import.meta.dirname, 'views', `${view}.ejs`), { name: '<b>' });
    return (await render(this.ctx.id.replace('ejs', 'layout'))).trim();
  }
}
