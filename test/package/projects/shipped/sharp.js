import { Actor } from 'actorcluster';
import sharp from 'sharp';

export class Probe extends Actor {
  async run() {
    const image = sharp({ create: { width: 8, height: 6, channels: 3, background: 'red' } });
    return (
      await sharp(await image.png().toBuffer())
        .resize(4)
        .toBuffer({ resolveWithObject: true })
    ).info.height;
  }
}
