/** Numbers that follow from a seed. The generator is sfc32. */
export class Random {
  #a = 0x9e3779b9;
  #b = 0x243f6a88;
  #c: number;
  #count = 1;

  constructor(seed: number) {
    this.#c = seed | 0;
    // The first numbers of neighbouring seeds are alike.
    for (let round = 0; round < 15; round++) this.next();
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    const sum = (this.#a + this.#b + this.#count++) | 0;
    this.#a = this.#b ^ (this.#b >>> 9);
    this.#b = (this.#c + (this.#c << 3)) | 0;
    this.#c = (((this.#c << 21) | (this.#c >>> 11)) + sum) | 0;
    return (sum >>> 0) / 2 ** 32;
  }

  between(low: number, high: number): number {
    return low + this.next() * (high - low);
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(list: readonly T[]): T {
    return list[this.below(list.length)]!;
  }

  /** One of the items, each as often as its weight says. */
  weighted<T extends { weight: number }>(list: readonly T[]): T {
    let lot = this.next() * list.reduce((sum, { weight }) => sum + weight, 0);
    return list.find(({ weight }) => (lot -= weight) < 0) ?? list[0]!;
  }

  hex(bytes: number): string {
    let text = '';
    while (text.length < 2 * bytes) text += (2 ** 24 + this.below(2 ** 24)).toString(16).slice(1);
    return text.slice(0, 2 * bytes);
  }

  /** A generator of its own, so that what one part draws does not shift the numbers of another. */
  fork(): Random {
    return new Random(this.below(2 ** 32));
  }
}
