// The first stage: where in an image are the lines of text?
import { cut, decode, writePlanes, type Box, type Picture } from './image.ts';
import type { Model } from './model.ts';

export const LINE_HEIGHT = 48;
const MAX_LINE_WIDTH = 3200;
const MAX_LINES = 500;
/** The model sees a smaller copy of a large image. */
const MAX_SIDE = 960;
/** The model gives each pixel a score. These are the least for a pixel of text, and for the mean of a line. */
const [PIXEL_SCORE, LINE_SCORE] = [0.3, 0.6];
/** The model marks only the core of a line. */
const GROWTH = 1.5;

export interface Line {
  box: Box;
  /** What the second stage reads. */
  picture: Picture;
}

/** Takes the connected pixels of text around `start` out of `scores`. Gives their box, unless they are only noise. */
function takeRegion(scores: Float32Array, columns: number, start: number): Box | undefined {
  let [left, top, right, bottom, sum, count] = [Infinity, Infinity, 0, 0, 0, 0];
  for (const open = [start]; open.length > 0;) {
    const at = open.pop()!;
    if (!(scores[at]! > PIXEL_SCORE)) continue;
    sum += scores[at]!;
    count++;
    scores[at] = 0;
    const x = at % columns;
    const y = (at - x) / columns;
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
    open.push(at - columns, at + columns, x > 0 ? at - 1 : -1, x < columns - 1 ? at + 1 : -1);
  }
  const box = { left, top, width: right - left + 1, height: bottom - top + 1 };
  return Math.min(box.width, box.height) >= 3 && sum / count >= LINE_SCORE ? box : undefined;
}

/** The whole line around a core, in the pixels of the full picture. */
function grow({ left, top, width, height }: Box, small: Picture, full: Picture): Box {
  const margin = (GROWTH * width * height) / (2 * (width + height));
  const span = (from: number, length: number, side: 'width' | 'height'): [number, number] => {
    const scale = full[side] / small[side];
    const start = Math.max(0, Math.floor((from - margin) * scale));
    return [start, Math.min(full[side], Math.ceil((from + length + margin) * scale)) - start];
  };
  const [[x, across], [y, down]] = [span(left, width, 'width'), span(top, height, 'height')];
  return { left: x, top: y, width: across, height: down };
}

/** Top to bottom, and left to right within a row. */
function inReadingOrder(boxes: Box[]): Box[] {
  const rows: Box[][] = [];
  for (const box of boxes.toSorted((a, b) => a.top - b.top)) {
    const first = rows.at(-1)?.[0];
    if (first && box.top < first.top + first.height / 2) rows.at(-1)!.push(box);
    else rows.push([box]);
  }
  return rows.flatMap((row) => row.toSorted((a, b) => a.left - b.left));
}

export async function findLines(model: Model, file: Uint8Array): Promise<Line[]> {
  const full = await decode(file);
  const scale = Math.min(1, MAX_SIDE / Math.max(full.width, full.height));
  const fitted = (side: number): number => Math.max(32, Math.round((side * scale) / 32) * 32);
  const whole = { left: 0, top: 0, width: full.width, height: full.height };
  const small = await cut(full, whole, fitted(full.width), fitted(full.height));
  const planes = new Float32Array(small.pixels.length);
  writePlanes(small, planes);
  const { data: scores } = await model.run(planes, [1, 3, small.height, small.width]);

  const boxes: Box[] = [];
  for (let at = 0; at < scores.length && boxes.length < MAX_LINES; at++) {
    const core = scores[at]! > PIXEL_SCORE && takeRegion(scores, small.width, at);
    if (core) boxes.push(grow(core, small, full));
  }
  const lineIn = async (box: Box): Promise<Line> => {
    const width = Math.min(MAX_LINE_WIDTH, Math.max(16, Math.round((box.width * LINE_HEIGHT) / box.height)));
    return { box, picture: await cut(full, box, width, LINE_HEIGHT) };
  };
  return Promise.all(inReadingOrder(boxes).map(lineIn));
}
