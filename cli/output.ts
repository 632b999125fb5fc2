/** What a terminal would obey instead of showing: control codes, line separators and changes of writing direction. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\p{Cs}]/gu;
const WIDE = /[\p{Emoji_Presentation}\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60]/u;

export type Cell = string | number | undefined;

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Text from users, on one line, with nothing left in it that a terminal acts on. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, escape);
}

/** The same for text of several lines. */
export function harmlessLines(text: string): string {
  return text.split('\n').map(harmless).join('\n');
}

/** The escapes are JSON's own, so the value stays the same. */
export function formatJson(value: unknown, indent = 0): string {
  return harmlessLines(JSON.stringify(value, undefined, indent) ?? 'null');
}

export function formatTable(headings: string[], rows: Cell[][]): string {
  const lines = [headings, ...rows].map((row) => row.map((cell) => harmless(String(cell ?? '-'))));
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
