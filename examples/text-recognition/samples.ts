// Images with known text, for the test and the benchmark. They need a sans-serif font on the machine.
import sharp from 'sharp';

/** A PNG with these lines of text. */
export function render(lines: string[], { ink = 'black', paper = 'white', size = 28 } = {}): Promise<Buffer> {
  const escaped = (text: string): string => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  const texts = lines.map((line, index) => `<text x="${size}" y="${(index + 1) * size * 2}">${escaped(line)}</text>`);
  const style = `font-family="sans-serif" font-size="${size}" fill="${ink}"`;
  const svg = `<svg width="${size * 22}" height="${(lines.length + 1) * size * 2}" ${style}>${texts.join('')}</svg>`;
  return sharp(Buffer.from(svg)).flatten({ background: paper }).png().toBuffer();
}
