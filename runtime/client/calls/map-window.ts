/** The default window starts at one automatic batch, since nothing is known yet about the size of the results. */
const FIRST_ITEMS = 64;
const MOST_ITEMS = 4096;
/** Two keep the actor busy while a result travels. */
const LEAST_ITEMS = 2;
const MOST_BYTES = 128 * 2 ** 20;
/** How much of a large size is remembered after each smaller one. */
const MEMORY = 0.99;

/** How many items a map may have taken whose results its reader does not have yet. */
export class MapWindow {
  taken = 0;
  #limit = FIRST_ITEMS;
  #argumentBytes = 0;
  #resultBytes = 0;

  /** A `concurrency` that the user gave holds exactly. */
  constructor(private readonly concurrency: number | undefined) {}

  get hasRoom(): boolean {
    const { taken, concurrency } = this;
    if (concurrency !== undefined) return taken < concurrency;
    return (
      taken < LEAST_ITEMS || (taken < this.#limit && taken * (this.#argumentBytes + this.#resultBytes) < MOST_BYTES)
    );
  }

  sent(bytes: number): void {
    this.#argumentBytes = Math.max(bytes, this.#argumentBytes * MEMORY);
  }

  /** Each answer widens the window by one, so it doubles with each round of answers. */
  answered(bytes: number): void {
    this.#resultBytes = Math.max(bytes, this.#resultBytes * MEMORY);
    if (this.#limit < MOST_ITEMS) this.#limit++;
  }
}
