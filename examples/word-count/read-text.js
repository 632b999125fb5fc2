// Reads UTF-8 and UTF-16 files of any size, in pieces that never end inside a word.
import { createReadStream } from 'node:fs';
import { unfinishedWord } from './words.js';

const PIECE_BYTES = 256 * 1024;
const LONGEST_WORD = 1_000_000;

/** Yields the text of `file` piece by piece, each with the number of bytes read for it. */
export async function* readText(file) {
  let decoder;
  let rest = '';
  try {
    for await (const bytes of createReadStream(file, { highWaterMark: PIECE_BYTES })) {
      decoder ??= new TextDecoder(detectEncoding(bytes), { fatal: true });
      const text = rest + decoder.decode(bytes, { stream: true });
      rest = unfinishedWord(text);
      if (rest.length > LONGEST_WORD) throw new Error('it has a word of over a million letters, so it is not text.');
      yield { text: text.slice(0, text.length - rest.length), bytes: bytes.length };
    }
    if (decoder) yield { text: rest + decoder.decode(), bytes: 0 };
  } catch (cause) {
    const reason =
      cause.code === 'ERR_ENCODING_INVALID_ENCODED_DATA' ? badEncoding(decoder.encoding.toUpperCase()) : cause.message;
    throw new Error(`Cannot read ${file}: ${reason}`, { cause });
  }
}

function detectEncoding(start) {
  const mark = start.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') throw new Error('it is UTF-32. Save it as UTF-8.');
  if (mark.startsWith('fffe')) return 'utf-16le';
  if (mark.startsWith('feff')) return 'utf-16be';

  // In UTF-16, every other byte of an alphabet's letters is below 32, and a space has a zero.
  const looksWide = start.includes(0) && start.filter((byte) => byte < 32).length > start.length / 3;
  if (!looksWide && readAs('utf-8', start) !== undefined) return 'utf-8';

  // Nearly any bytes are valid UTF-16, but only the right byte order shows spaces, line ends or Latin letters.
  const signs = (encoding) => readAs(encoding, start)?.match(/[ \t\r\n、。，]|[!-~]{2}/g)?.length ?? 0;
  const lead = signs('utf-16le') - signs('utf-16be');
  if (lead !== 0) return lead > 0 ? 'utf-16le' : 'utf-16be';
  throw new Error(start.includes(0) ? 'it is binary, not UTF-8 or UTF-16 text.' : badEncoding('UTF-8 or UTF-16'));
}

/** The text of `bytes`, unless they are invalid in this encoding or full of control characters. */
function readAs(encoding, bytes) {
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true });
    // eslint-disable-next-line no-control-regex
    const controls = text.match(/[\0-\x08\x0e-\x19\x1c-\x1f]/g)?.length ?? 0;
    return controls > text.length / 20 ? undefined : text;
  } catch {
    return undefined;
  }
}

function badEncoding(encoding) {
  return (
    `it is not valid ${encoding}. ` +
    'If it is text in an older encoding, convert it first, as in: iconv -f WINDOWS-1252 -t UTF-8'
  );
}
