/* eslint-disable no-control-regex */
// What counts as a word: letters and digits, with apostrophes inside, in lower case.
const WORD = /[\p{L}\p{N}][\p{L}\p{M}\p{N}]*(?:['’]\p{L}[\p{L}\p{M}\p{N}]*)*/gu;
// The colour codes in a log would otherwise stick to its words, as in "31merror".
const COLOUR_CODE = /\x1b\[[\d;]*m/gu;
const WORD_AT_END = /(?<=((?:\x1b\[?[\d;]*)?[\p{L}\p{M}\p{N}'’]*))$/uy;

// These scripts put no spaces between words. The segmenter knows their words, but is too slow for all text.
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const segmenter = new Intl.Segmenter('en', { granularity: 'word' });

/** How often each word occurs in `text`. */
export function countWords(text) {
  const counts = new Map();
  const add = (word) => counts.set(word, (counts.get(word) ?? 0) + 1);
  for (const match of text.normalize().replace(COLOUR_CODE, ' ').replaceAll('’', "'").match(WORD) ?? []) {
    const word = match.toLowerCase();
    if (!UNSPACED.test(word)) add(word);
    else for (const part of segmenter.segment(word)) if (part.isWordLike) add(part.segment);
  }
  return counts;
}

/** The end of `text` that may be the first half of a word. */
export function unfinishedWord(text) {
  WORD_AT_END.lastIndex = text.length;
  return WORD_AT_END.exec(text)[1];
}

/** The first `limit` of these `[word, count]` pairs by count, and then by word. */
export function mostFrequent(pairs, limit) {
  return [...pairs].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1)).slice(0, limit);
}
