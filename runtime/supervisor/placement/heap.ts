/** A binary min-heap whose items can be removed, or put back in order after a change, in logarithmic time. */
export class Heap<Item> {
  readonly #items: Item[] = [];
  readonly #positions = new Map<Item, number>();

  constructor(private readonly before: (a: Item, b: Item) => boolean) {}

  /** The first is the least, and the rest are in no useful order. */
  get items(): readonly Item[] {
    return this.#items;
  }

  /** Adds the item, or puts it back in order. */
  set(item: Item): void {
    this.#sift(item, this.#positions.get(item) ?? this.#items.push(item) - 1);
  }

  delete(item: Item): void {
    const position = this.#positions.get(item);
    if (position === undefined) return;
    this.#positions.delete(item);
    const last = this.#items.pop() as Item;
    if (last !== item) this.#sift(last, position);
  }

  /** The least item that is wanted. It looks below an item only if that is not. */
  least(wanted: (item: Item) => boolean, position = 0): Item | undefined {
    const item = this.#items[position];
    if (item === undefined || wanted(item)) return item;
    const [left, right] = [this.least(wanted, 2 * position + 1), this.least(wanted, 2 * position + 2)];
    return left === undefined || (right !== undefined && this.before(right, left)) ? right : left;
  }

  #sift(item: Item, from: number): void {
    let position = from;
    for (let next; (next = this.#swapFor(item, position)) !== undefined; position = next) {
      this.#put(this.#items[next] as Item, position);
      this.#items[next] = item;
    }
    this.#put(item, position);
  }

  /** The parent's or child's position that the item belongs nearer to, if it is out of order. */
  #swapFor(item: Item, position: number): number | undefined {
    const at = (index: number): Item => this.#items[index] as Item;
    const [parent, left, right] = [(position - 1) >> 1, 2 * position + 1, 2 * position + 2];
    if (position > 0 && this.before(item, at(parent))) return parent;
    const child = right < this.#items.length && this.before(at(right), at(left)) ? right : left;
    return child < this.#items.length && this.before(at(child), item) ? child : undefined;
  }

  #put(item: Item, position: number): void {
    this.#items[position] = item;
    this.#positions.set(item, position);
  }
}
