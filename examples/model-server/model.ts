const CONTEXT_WORDS = 3;
const EPOCHS = 60;
const LEARNING_RATE = 0.5;

export interface Prediction {
  word: string;
  probability: number;
}

export const tokenize = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}']+|\./gu) ?? [];

/** A small language model: softmax regression from the last few words to the next, trained by gradient descent. */
export class LanguageModel {
  readonly #vocabulary: string[];
  /** For each run of words seen in training, its vote for each word of the vocabulary. */
  readonly #weights = new Map<string, Float32Array>();

  constructor(corpus: string) {
    const words = tokenize(corpus);
    this.#vocabulary = [...new Set(words)];
    for (let epoch = 0; epoch < EPOCHS; epoch++) {
      words.forEach((word, at) => this.#learn(words.slice(Math.max(0, at - CONTEXT_WORDS), at), word));
    }
  }

  /** The likeliest next word for each context. */
  predict(contexts: string[][]): Prediction[] {
    return contexts.map((context) => {
      const probabilities = this.#probabilities(context);
      const probability = Math.max(...probabilities);
      return { word: this.#vocabulary[probabilities.indexOf(probability)]!, probability };
    });
  }

  #probabilities(context: string[]): number[] {
    const rows = features(context).flatMap((feature) => this.#weights.get(feature) ?? []);
    const scores = this.#vocabulary.map((_, word) => Math.exp(rows.reduce((sum, row) => sum + row[word]!, 0)));
    const total = scores.reduce((sum, score) => sum + score);
    return scores.map((score) => score / total);
  }

  #learn(context: string[], next: string): void {
    const errors = this.#probabilities(context).map((p, word) => p - (this.#vocabulary[word] === next ? 1 : 0));
    for (const feature of features(context)) {
      const row = this.#weights.get(feature) ?? new Float32Array(errors.length);
      errors.forEach((error, word) => (row[word]! -= LEARNING_RATE * error));
      this.#weights.set(feature, row);
    }
  }
}

/** The last word, the last two words, and so on. */
function features(context: string[]): string[] {
  return context.slice(-CONTEXT_WORDS).map((_, start, recent) => recent.slice(start).join(' '));
}
