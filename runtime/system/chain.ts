/** Something that can be in one chain at a time. */
export interface Linked<Item> {
  previous: Item | undefined;
  next: Item | undefined;
}

/** A queue from which any item can be taken at no cost. The links live in the items, so nothing is allocated. */
export class Chain<Item extends Linked<Item>> {
  first: Item | undefined;
  #last: Item | undefined;

  push(item: Item): void {
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.first = item;
    this.#last = item;
  }

  remove(item: Item): void {
    if (item.previous) item.previous.next = item.next;
    else this.first = item.next;
    if (item.next) item.next.previous = item.previous;
    else this.#last = item.previous;
    item.previous = item.next = undefined;
  }

  /** The items as they are now, so that the chain can be changed while going through them. */
  toArray(): Item[] {
    const items: Item[] = [];
    for (let item = this.first; item; item = item.next) items.push(item);
    return items;
  }

  find(matches: (item: Item) => boolean): Item | undefined {
    let item = this.first;
    while (item && !matches(item)) item = item.next;
    return item;
  }
}
