/** Counts each word: `2 cut, 1 kill-pool`. A call with no result has no word. */
export function tally(words: (string | undefined)[]): string {
  const counts = new Map<string, number>();
  for (const word of words.map((word) => word ?? 'unsettled').sort()) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].map(([word, count]) => `${count} ${word}`).join(', ');
}
