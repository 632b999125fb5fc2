import { Actor } from 'actorcluster';
import { Resvg } from '@resvg/resvg-js';

export class Probe extends Actor {
  async run() {
    const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="5"/>';
    return new Resvg(svg, { font: { loadSystemFonts: false } }).render().width;
  }
}
