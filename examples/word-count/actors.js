import { Actor, StatelessActor } from 'actorcluster';
import { countWords, mostFrequent } from './words.js';

/** Keeps the counts of its share of the vocabulary. */
export class Tally extends Actor {
  state = { counts: new Map(), words: 0 };

  add(pairs) {
    for (const [word, count] of pairs) {
      this.state.counts.set(word, (this.state.counts.get(word) ?? 0) + count);
      this.state.words += count;
    }
  }

  summary(limit) {
    const { counts, words } = this.state;
    return { words, distinct: counts.size, top: mostFrequent(counts, limit) };
  }
}

/** Counts the words of a piece of text, and hands each count to the one tally that owns the word. */
export class Splitter extends StatelessActor {
  #tallies;

  constructor(tallies) {
    super();
    this.#tallies = tallies;
  }

  async count(text) {
    const shares = this.#tallies.map(() => []);
    for (const pair of countWords(text)) shares[hash(pair[0]) % shares.length].push(pair);
    await Promise.all(this.#tallies.map((tally, index) => tally.add(shares[index])));
  }
}

function hash(word) {
  let sum = 0;
  for (let index = 0; index < word.length; index++) sum = (sum * 31 + word.charCodeAt(index)) % 1_000_003;
  return sum;
}
