const FEWEST_SLOTS = 4093;

/**
 * A map for ids that a counter gave out. Most have a slot to themselves, so a lookup among many misses the processor's
 * cache once, where a Map's does thrice. A Map also suits calls badly: the tables that it outgrows keep pointing at
 * them, and copying those dead calls took the garbage collector a third of a pipelined caller's time.
 */
export class IdMap<Item extends object> {
  #size = 0;
  #ids = new Float64Array(FEWEST_SLOTS);
  #items = emptySlots<Item>(FEWEST_SLOTS);
  /** The items whose slot was taken. */
  #overflow = new Map<number, Item>();

  get size(): number {
    return this.#size;
  }

  get(id: number): Item | undefined {
    const slot = id % this.#ids.length;
    return (this.#ids[slot] === id ? this.#items[slot] : undefined) ?? this.#overflow.get(id);
  }

  /** `id` must be a whole number, not negative, that the map does not hold. */
  add(id: number, item: Item): void {
    if (++this.#size * 2 > this.#ids.length) this.#resize();
    this.#place(id, item);
  }

  delete(id: number): void {
    const slot = id % this.#ids.length;
    if (this.#ids[slot] === id && this.#items[slot]) this.#items[slot] = undefined;
    else if (!this.#overflow.delete(id)) return;
    if (--this.#size * 64 < this.#ids.length && this.#ids.length > 16 * FEWEST_SLOTS) this.#resize();
  }

  /** The items as they are now, by rising id. */
  toArray(): Item[] {
    return this.#entries()
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  }

  #entries(): [number, Item][] {
    const entries = [...this.#overflow];
    this.#items.forEach((item, slot) => item && entries.push([this.#ids[slot]!, item]));
    return entries;
  }

  #place(id: number, item: Item): void {
    const slot = id % this.#ids.length;
    if (this.#items[slot]) return void this.#overflow.set(id, item);
    this.#ids[slot] = id;
    this.#items[slot] = item;
  }

  #resize(): void {
    const entries = this.#entries();
    // A pool gets every nth epoch, which would leave most slots unused if n divided their number.
    const slots = primeFrom(Math.max(FEWEST_SLOTS, 4 * this.#size));
    this.#ids = new Float64Array(slots);
    this.#items = emptySlots(slots);
    this.#overflow = new Map();
    for (const [id, item] of entries) this.#place(id, item);
  }
}

function emptySlots<Item>(count: number): (Item | undefined)[] {
  return new Array<Item | undefined>(count).fill(undefined);
}

function primeFrom(least: number): number {
  for (let number = least | 1; ; number += 2) {
    let divisor = 3;
    while (divisor * divisor <= number && number % divisor !== 0) divisor += 2;
    if (divisor * divisor > number) return number;
  }
}
