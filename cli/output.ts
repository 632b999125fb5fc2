import { printable, printableLines } from '../runtime/system/printable.ts';

export { printable as harmless, printableLines as harmlessLines };

const WIDE = /[\p{Emoji_Presentation}\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60]/u;

export type Cell = string | number | undefined;

/** The escapes are JSON's own, so the value stays the same. */
export function formatJson(value: unknown, indent = 0): string {
  return printableLines(JSON.stringify(value, undefined, indent) ?? 'null');
}

export function formatTable(headings: string[], rows: Cell[][]): string {
  const lines = [headings, ...rows].map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = headings.map((_, column) => lines.reduce((most, row) => Math.max(most, widthOf(row[column]!)), 0));
  const pad = (cell: string, column: number): string =>
    column === headings.length - 1 ? cell : cell + ' '.repeat(widths[column]! - widthOf(cell) + 2);
  return lines.map((row) => row.map(pad).join('')).join('\n');
}

let segmenter: Intl.Segmenter | undefined;

/** The columns that a terminal gives to the text. */
function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  const letters = [...(segmenter ??= new Intl.Segmenter()).segment(text)];
  return letters.length + letters.filter(({ segment }) => WIDE.test(segment)).length;
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}
