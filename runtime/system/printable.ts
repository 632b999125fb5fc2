/** What a terminal would obey instead of showing: control codes, line separators and changes of writing direction. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\p{Cs}]/gu;

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
const escapeUnlessNewline = (character: string): string => (character === '\n' ? character : escape(character));

/** Text from users, on one line, with an escape such as `\u001b` for each character that a terminal acts on. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escape);
}

/** The same as `printable`, but line feeds stay. */
export function printableLines(text: string): string {
  return text.replace(UNSAFE, escapeUnlessNewline);
}
