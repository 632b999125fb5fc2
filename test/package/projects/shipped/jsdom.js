import { Actor } from 'actorcluster';
import { JSDOM } from 'jsdom';

export class Probe extends Actor {
  async run() {
    const { window } = new JSDOM('<p>hello</p>');
    return window.getComputedStyle(window.document.querySelector('p')).display;
  }
}
