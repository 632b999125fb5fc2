import type { StoredSubscriber } from '../../wire/ledger.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { HandOver } from '../../wire/requests/keyed.ts';
import type { Feed, Feeds } from './feeds.ts';

/** The subscribers of one activation, and its events that wait for a write. */
export class Subscribers {
  readonly #feeds = new Set<Feed>();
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
  async sent(): Promise<void> {
    await Promise.all([...this.#feeds].map(({ sent }) => sent));
  }

  add(subscriber: StoredSubscriber, isNew: boolean): void {
    if (this.feeds.find(subscriber[1], this.epoch)) return;
    const feed: Feed = this.feeds.open(subscriber, this.epoch, isNew, () => this.#feeds.delete(feed));
    this.#feeds.add(feed);
  }

  hold(event: Uint8Array): void {
    this.#held.push(event);
  }

  /** Sends the first `published` events. */
  release(published: number): void {
    for (const event of this.#held.splice(0, published - this.#released)) {
      this.#released++;
      for (const feed of this.#feeds) feed.push(event);
    }
  }

  rollBack(published: number): void {
    this.#held.length = Math.max(0, published - this.#released);
  }

  /**
   * What a write holds that covers the first `published` events. The last write of an activation hands all its
   * subscribers on. The others hold only those who would not notice a crash, so that the next activation tells them.
   */
  forWrite(published: number, last: boolean): StoredSubscriber[] {
    const feeds = [...this.#feeds].filter((feed) => feed.open && (last || !feed.greeted));
    return feeds.map((feed) => feed.stored(Math.max(0, published - this.#released)));
  }

  end(how: HandOver): void {
    for (const feed of this.#feeds) feed.end(how);
    if (this.size > 0) this.feeds.linger(this.sent());
  }
}
