/** Each take repeats this share of the items, up to a bound, so that a new or unlucky reader catches up. */
const REFRESHED_SHARE = 0.1;
const MOST_REFRESHED = 200;

/**
 * Chooses what to send to a reader who does not answer: what has changed, and a few of the rest in turn. Items must
 * hold totals, not differences, so that sending one twice, or late, does no harm.
 */
export class ChangeFeed<Item> {
  readonly #items = new Set<Item>();
  readonly #sendsLeft = new Map<Item, number>();
  #turn: Iterator<Item, undefined> = this.#items.values();

  /** `sends` is how many takes in a row carry a change: above 1 where messages get lost. */
  constructor(private readonly sends: number) {}

  changed(item: Item): void {
    this.#items.add(item);
    this.#sendsLeft.set(item, this.sends);
  }

  allChanged(): void {
    for (const item of this.#items) this.changed(item);
  }

  forget(item: Item): void {
    this.#items.delete(item);
    this.#sendsLeft.delete(item);
  }

  /** The items to send now. Those that exceed `budget`, in the unit of `weigh`, come first the next time. */
  take(budget = Infinity, weigh: (item: Item) => number = () => 0): Item[] {
    const taken = new Set<Item>();
    for (const [item, sendsLeft] of [...this.#sendsLeft]) {
      if (budget <= 0) break;
      budget -= weigh(item);
      taken.add(item);
      this.#sendsLeft.delete(item);
      if (sendsLeft > 1) this.#sendsLeft.set(item, sendsLeft - 1);
    }
    const refreshed = Math.min(Math.ceil(this.#items.size * REFRESHED_SHARE), MOST_REFRESHED);
    for (let count = 0; count < refreshed && budget > 0; count++) {
      const item = this.#nextInTurn();
      budget -= weigh(item);
      taken.add(item);
    }
    return [...taken];
  }

  #nextInTurn(): Item {
    const next = this.#turn.next();
    if (!next.done) return next.value;
    this.#turn = this.#items.values();
    return this.#nextInTurn();
  }
}
