import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { StoredSubscriber } from '../../wire/ledger.ts';
import type { Epoch } from '../../wire/messages.ts';
import { MAX_UNREAD, type HandOver } from '../../wire/requests/keyed.ts';

const DELIVERY_MS = 30_000;
const DELIVERY_BYTES = 2 ** 20;

/** Sends one activation's events to one subscriber, in order. It outlives the activation until it has sent them all. */
export class Feed {
  /** Whether the subscriber knows of this activation, and so would notice its crash. */
  greeted: boolean;
  /** Resolves once it has nothing to send. */
  sent: Promise<void> = Promise.resolve();
  #state: 'idle' | 'sending' | 'closed' = 'idle';
  #queue: Uint8Array[] = [];
  #queuedBytes = 0;
  #from: number;
  #end: HandOver | undefined;

  constructor(
    private readonly rpc: RpcEndpoint,
    private readonly subscriber: StoredSubscriber,
    private readonly source: { epoch: Epoch; isNew: boolean; onClose(): void },
  ) {
    this.#from = subscriber[2];
    this.greeted = source.isNew;
    if (!source.isNew) this.#send();
  }

  get open(): boolean {
    return this.#state !== 'closed' && this.#end === undefined;
  }

  /** As a record holds it that has `unsent` more events behind it. */
  stored(unsent: number): StoredSubscriber {
    return [this.subscriber[0], this.subscriber[1], this.#from + this.#queue.length + unsent];
  }

  push(event: Uint8Array): void {
    if (!this.open) return;
    if (this.#queue.length >= MAX_UNREAD.events || this.#queuedBytes > MAX_UNREAD.bytes)
      return this.end({ code: 'OVERLOADED', why: 'its events came faster than they could be sent' });
    this.#queue.push(event);
    this.#queuedBytes += event.length;
    this.#send();
  }

  end(how: HandOver): void {
    this.#end ??= how;
    this.#send();
  }

  close(): void {
    if (this.#state !== 'closed') this.source.onClose();
    this.#state = 'closed';
    this.#queue = [];
  }

  #send(): void {
    if (this.#state !== 'idle') return;
    this.#state = 'sending';
    // After a failure the subscriber finds out by asking.
    this.sent = this.#deliver().catch(() => this.close());
  }

  async #deliver(): Promise<void> {
    const [address, subscription] = this.subscriber;
    // The events of one turn go together.
    await Promise.resolve();
    do {
      const from = this.#from;
      const events = this.#take();
      const end = this.#queue.length === 0 ? this.#end : undefined;
      const published = { subscription, epoch: this.source.epoch, from, events, end };
      const wanted = await this.rpc.request(address, 'published', published, { timeoutMs: DELIVERY_MS });
      if (!wanted || end) return this.close();
      this.greeted = true;
    } while (this.#state === 'sending' && (this.#queue.length > 0 || this.#end));
    if (this.#state === 'sending') this.#state = 'idle';
  }

  #take(): Uint8Array[] {
    let [count, bytes] = [0, 0];
    while (count < this.#queue.length && bytes < DELIVERY_BYTES) bytes += (this.#queue[count++] as Uint8Array).length;
    this.#from += count;
    this.#queuedBytes -= bytes;
    return this.#queue.splice(0, count);
  }
}

/** The feeds of a pool. */
export class Feeds {
  readonly #byKey = new Map<string, Feed>();

  constructor(
    private readonly rpc: RpcEndpoint,
    /** Keeps the pool from retiring for a while. */
    readonly linger: (delivery: Promise<void>) => void,
  ) {}

  find(subscription: string, epoch: Epoch): Feed | undefined {
    return this.#byKey.get(`${epoch}/${subscription}`);
  }

  /** `isNew`: the subscriber learns of this activation from the reply to its call. */
  open(subscriber: StoredSubscriber, epoch: Epoch, isNew: boolean, onClose?: () => void): Feed {
    const key = `${epoch}/${subscriber[1]}`;
    const feed = new Feed(this.rpc, subscriber, {
      epoch,
      isNew,
      onClose: () => (this.#byKey.delete(key), onClose?.()),
    });
    this.#byKey.set(key, feed);
    return feed;
  }

  /** Ends the subscriptions of a record that a crash has left behind. */
  interrupt(subscribers: StoredSubscriber[] | undefined, epoch: Epoch): void {
    for (const subscriber of subscribers ?? [])
      this.open(subscriber, epoch, false).end({ code: 'ACTOR_DIED', why: 'its actor was restarted after a crash' });
  }
}
