import { Actor } from 'actorcluster';

const PRICES_IN_CENTS = new Map([
  ['coffee', 1250],
  ['mug', 900],
  ['tea', 640],
]);

/** A request that the shop turns down. It is exported, so it reaches the caller as an instance of this class. */
export class CartError extends Error {}

/** One customer's cart. Calls run one at a time, so two browser tabs cannot overwrite each other's changes. */
export class Cart extends Actor {
  state = { items: new Map<string, number>(), orders: 0 };

  view() {
    let totalCents = 0;
    for (const [product, quantity] of this.state.items) totalCents += quantity * PRICES_IN_CENTS.get(product)!;
    return { items: Object.fromEntries(this.state.items), totalCents };
  }

  add(product: string, quantity: number) {
    // Check first: what a method changes before it throws stays changed.
    if (!PRICES_IN_CENTS.has(product)) {
      throw new CartError(`No such product. The shop sells: ${[...PRICES_IN_CENTS.keys()].join(', ')}.`);
    }
    if (!Number.isInteger(quantity) || quantity < 1 || quantity > 1000) {
      throw new CartError('The quantity must be a whole number from 1 to 1000.');
    }
    this.state.items.set(product, (this.state.items.get(product) ?? 0) + quantity);
    return this.view();
  }

  remove(product: string) {
    this.state.items.delete(product);
    return this.view();
  }

  checkout() {
    if (this.state.items.size === 0) throw new CartError('The cart is empty.');
    const order = { order: ++this.state.orders, ...this.view() };
    this.state.items.clear();
    return order;
  }
}
