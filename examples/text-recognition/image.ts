import sharp from 'sharp';

/** Three bytes for each pixel, red first, row by row. */
export interface Picture {
  pixels: Uint8Array;
  width: number;
  height: number;
}

export interface Box {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** The sender's fault. */
export class BadImage extends Error {}

const FORMATS = ['png', 'jpeg', 'webp', 'gif', 'tiff', 'heif'];
const MAX_PIXELS = 25_000_000;

sharp.cache(false);
sharp.concurrency(1);

export async function decode(file: Uint8Array): Promise<Picture> {
  try {
    const image = sharp(file, { limitInputPixels: MAX_PIXELS });
    const { format } = await image.metadata();
    if (!FORMATS.includes(format)) throw new Error(`its format is ${format}`);
    const plain = image.autoOrient().flatten({ background: 'white' }).toColourspace('srgb');
    const { data, info } = await plain.raw().toBuffer({ resolveWithObject: true });
    return { pixels: data, width: info.width, height: info.height };
  } catch (error) {
    throw new BadImage(`This is no PNG, JPEG or WebP image of up to 25 megapixels: ${(error as Error).message}`);
  }
}

/** The part of a picture in `box`, stretched to a new size. */
export async function cut(picture: Picture, box: Box, width: number, height: number): Promise<Picture> {
  const raw = { width: picture.width, height: picture.height, channels: 3 } as const;
  const pixels = await sharp(picture.pixels, { raw })
    .extract(box)
    .resize(width, height, { fit: 'fill' })
    .raw()
    .toBuffer();
  return { pixels, width, height };
}

/** Writes a picture as the models take it: a plane each for blue, green and red, with values from -1 to 1. */
export function writePlanes({ pixels, width, height }: Picture, planes: Float32Array, planeWidth = width): void {
  for (let colour = 0; colour < 3; colour++) {
    for (let y = 0; y < height; y++) {
      const row = (colour * height + y) * planeWidth;
      for (let x = 0; x < width; x++) planes[row + x] = pixels[(y * width + x) * 3 + 2 - colour]! / 127.5 - 1;
    }
  }
}
