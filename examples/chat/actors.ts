import { randomUUID } from 'node:crypto';
import { Actor, type MethodOptions, type StartReason } from 'actorcluster';

const KEPT_MESSAGES = 200;
const MAX_SCHEDULED = 100;
const DAY_MS = 86_400_000;

export interface Message {
  /** Rises by one with each message of a room. */
  number: number;
  author: string;
  text: string;
  at: number;
}

export type RoomEvent = { kind: 'message'; message: Message } | { kind: 'expiry'; expiryMs: number };

export class RoomIsFull extends Error {}

/** One chat room. Its key is its name. It is stored at each change, and sleeps while nobody writes. */
export class Room extends Actor<RoomEvent> {
  static override methods: MethodOptions = { view: { readOnly: true } };

  state = { messages: [] as Message[], expiryMs: DAY_MS };

  override postCreate(reason: StartReason) {
    if (reason === 'created') this.#putOffExpiry();
  }

  view() {
    return this.state;
  }

  say(author: string, text: string) {
    const { messages } = this.state;
    const message = { number: (messages.at(-1)?.number ?? 0) + 1, author, text, at: Date.now() };
    if (messages.push(message) > KEPT_MESSAGES) messages.shift();
    this.ctx.publish({ kind: 'message', message });
    this.#putOffExpiry();
  }

  /** The reminder is stored with the room, so it outlives any process, and wakes the room if it sleeps. */
  sayLater(author: string, text: string, afterMs: number) {
    if (this.#scheduled() >= MAX_SCHEDULED) throw new RoomIsFull(`A room holds ${MAX_SCHEDULED} scheduled messages.`);
    this.ctx.reminders.set(randomUUID(), { method: 'say', args: [author, text], afterMs });
  }

  /** Sets for how long the room may be silent before it is deleted. */
  setExpiry(expiryMs: number) {
    this.state.expiryMs = expiryMs;
    this.ctx.publish({ kind: 'expiry', expiryMs });
    this.#putOffExpiry();
  }

  /** A message that arrives behind this call is not lost: it starts a fresh room. */
  async expire() {
    // A scheduled message sets the expiry again when it is said.
    if (this.#scheduled() === 0) await this.ctx.cluster.destroyActor(this.ctx.self);
  }

  #putOffExpiry() {
    this.ctx.reminders.set('expiry', { method: 'expire', afterMs: this.state.expiryMs });
  }

  #scheduled() {
    return this.ctx.reminders.list().filter(({ method }) => method === 'say').length;
  }
}
