import { Actor } from 'actorcluster';
import { codeToHtml } from 'shiki';

export class Probe extends Actor {
  async run() {
    return (await codeToHtml('1', { lang: 'json', theme: 'nord' })).includes('class="shiki nord"');
  }
}
