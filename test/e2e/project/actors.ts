// `image build --actors` makes the suite's second image from this. Its workers start only if the import resolves.
import { Actor } from 'actorcluster';
import { closest } from 'fastest-levenshtein';

export class Speller extends Actor {
  correct(word: string) {
    return closest(word, ['actor', 'cluster']);
  }
}
