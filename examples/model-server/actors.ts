import { Actor, type MethodOptions } from 'actorcluster';
import { LanguageModel, tokenize, type Prediction } from './model.ts';

const MAX_WORDS = 50;

/** One copy of the model. It has no `state`: wherever it starts, it loads the model again. */
export class Replica extends Actor {
  static override methods: MethodOptions = {
    predict: { batch: 'predictMany', autoBatch: { maxSize: 64, maxWaitMs: 2 } },
    // Without the lock, so that it can await `predict`, where the steps of all open streams meet in one batch.
    generate: { lock: false },
  };

  readonly #corpus: string;
  #model!: LanguageModel;

  constructor(corpus: string) {
    super();
    this.#corpus = corpus;
  }

  override postCreate() {
    // A real model would be loaded onto the device here: in a GPU pool, it is the only one visible.
    this.#model = new LanguageModel(this.#corpus);
    this.ctx.log.info({ gpu: this.ctx.pool.gpu }, 'Model ready');
  }

  declare predict: (prompt: string) => Prediction & { batchSize: number };

  predictMany(calls: [prompt: string][]) {
    const predictions = this.#model.predict(calls.map(([prompt]) => tokenize(prompt)));
    return predictions.map((prediction) => ({ ...prediction, batchSize: calls.length }));
  }

  async *generate(prompt: string): AsyncGenerator<string> {
    for (let length = 0; length < MAX_WORDS; length++) {
      const { word } = await this.ctx.self.predict(prompt);
      if (word === '.') return;
      yield word;
      prompt += ` ${word}`;
    }
  }
}
