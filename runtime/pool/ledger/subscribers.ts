import type { StoredSubscriber } from '../../wire/ledger.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { HandOver } from '../../wire/requests/keyed.ts';
import type { Feed, Feeds } from './feeds.ts';

/** The subscribers of one activation, and its events that wait for a write. */
export class Subscribers {
  /** Each with the number of its first event. Those before may have gaps, from times with no subscriber. */
  readonly #feeds = new Map<Feed, number>();
  readonly #held: Uint8Array[] = [];
  #released = 0;

  constructor(
    private readonly feeds: Feeds,
    private readonly epoch: Epoch,
  ) {}

  get size(): number {
    return this.#feeds.size;
  }

  /** How many events have been published. */
  get published(): number {
    return this.#released + this.#held.length;
  }

  /** Resolves once every subscriber has had all that was released, or has been given up. */
  async #sent(): Promise<void> {
    await Promise.all([...this.#feeds.keys()].map(({ sent }) => sent));
  }

  add(subscriber: StoredSubscriber, isNew: boolean): void {
    if (this.feeds.find(subscriber[1], this.epoch)) return;
    const feed: Feed = this.feeds.open(subscriber, this.epoch, isNew, () => this.#feeds.delete(feed));
    this.#feeds.set(feed, this.published);
  }

  hold(event: Uint8Array): void {
    this.#held.push(event);
  }

  /** Sends the first `published` events. */
  release(published: number): void {
    for (const event of this.#held.splice(0, published - this.#released)) {
      const number = this.#released++;
      for (const [feed, first] of this.#feeds) if (number >= first) feed.push(event);
    }
  }

  rollBack(published: number): void {
    this.#held.length = Math.max(0, published - this.#released);
    for (const [feed, first] of this.#feeds) this.#feeds.set(feed, Math.min(first, this.published));
  }

  /**
   * What a write holds that covers the first `published` events. The last write of an activation hands all its
   * subscribers on. The others hold only those who would not notice a crash, so that the next activation tells them.
   */
  forWrite(published: number, last: boolean): StoredSubscriber[] {
    const feeds = [...this.#feeds].filter(([feed]) => feed.open && (last || !feed.greeted));
    return feeds.map(([feed, first]) => feed.stored(Math.max(0, published - Math.max(first, this.#released))));
  }

  end(how: HandOver): void {
    for (const feed of this.#feeds.keys()) feed.end(how);
    if (this.size > 0) this.feeds.linger(this.#sent());
  }
}
