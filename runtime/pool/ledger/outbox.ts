import { ActorError, messageOf } from '../../actor/errors.ts';
import { parseKeyedId } from '../../actor/keyed-id.ts';
import { MAX_TIMER_MS, MAX_VALUE_BYTES } from '../../actor/limits.ts';
import { methodStats } from '../../observe/metrics/method-stats.ts';
import type { Timer } from '../../system/environment.ts';
import { Condition, Deadline } from '../../system/waiting.ts';
import { mayAwaitDeploy, type LedgerFields, type PostStamp, type StoredPost } from '../../wire/ledger.ts';
import { Form, type Headers } from '../../wire/messages.ts';
import { encodeValue, payloadFromBytes } from '../../wire/payload.ts';
import { Pause } from '../calls/mailbox.ts';
import type { LedgerOwner } from './ledger-owner.ts';

/** Beyond either of these the outbox is full. Every write of the state holds all of it. */
const FULL = { posts: 1000, bytes: 2 ** 20 };
/** The pause after a call that has posted into a full outbox. It has an end, since the receiver may wait for this actor. */
const SLOWING_MS = 100;
const MAX_POSTS = 100_000;
const POSTS_AT_ONCE = 256;
const RETRY_MS = { first: 50, longest: 30_000 };
/** How long after a confirmation the record is written without the post, if no call has written it by then. */
const TIDY_MS = 2000;

/** Whether no retry can mend this failure of the post with this number. */
function isFinal(error: unknown, number: number, wallTime: number): boolean {
  const code = error instanceof ActorError && error.code;
  if (code === 'UNKNOWN_TYPE') return !mayAwaitDeploy(number, wallTime);
  return code === 'ACTOR_NOT_FOUND' || code === 'UNKNOWN_METHOD';
}

/** A durable actor's posts, from when it makes them until their receivers have stored them. */
export class Outbox {
  /** The number of the newest post. */
  last: number;
  readonly changes: Condition;
  readonly #byReceiver = new Map<string, StoredPost[]>();
  /** The receivers to which a delivery is under way. */
  readonly #sending = new Set<string>();
  /** The number of the newest post that is stored, and so may leave. */
  #released = 0;
  #size = { posts: 0, bytes: 0 };
  #slowing: Timer | undefined;
  #tidying: Timer | undefined;
  /** Until when the posts of a destroyed actor are still sent, from memory. */
  #afterDestroy: Deadline | undefined;

  constructor(
    private readonly owner: LedgerOwner,
    stored: Pick<LedgerFields, 'posts' | 'lastPost'> | undefined,
  ) {
    this.changes = new Condition(owner.pool.env);
    this.last = stored?.lastPost ?? 0;
    for (const post of stored?.posts ?? []) this.#keep(post);
  }

  /** How many posts are unconfirmed. */
  get size(): number {
    return this.#size.posts;
  }

  /** How many of them are for other actors. */
  get sizeForOthers(): number {
    return this.size - (this.#byReceiver.get(this.owner.id)?.length ?? 0);
  }

  add(to: string, method: string, args: Uint8Array, headers: Headers | undefined): void {
    const { id, pool } = this.owner;
    if (this.size >= MAX_POSTS || this.#size.bytes + args.length > MAX_VALUE_BYTES) {
      const message = `${to}.${method} was not posted: actor "${id}" has ${this.size} posts of ${this.#size.bytes} bytes that are not delivered.`;
      throw new ActorError('OVERLOADED', message, { actorId: to });
    }
    // With the time in it, a number is not given again after a backup has been restored.
    this.last = Math.max(this.last + 1, Math.floor(pool.env.wallTime()) * 1000);
    this.#keep([this.last, to, method, args, headers]);
    if (this.#full) this.#slow(true);
  }

  /** What a write holds whose state was captured after the post `last`. */
  upTo(last: number): StoredPost[] {
    this.#tidying?.close();
    this.#tidying = undefined;
    return [...this.#byReceiver.values()].flatMap((posts) => posts.filter(([number]) => number <= last));
  }

  /** The posts up to `last` are stored. */
  release(last: number): void {
    this.#released = last;
    for (const to of this.#byReceiver.keys()) if (!this.#sending.has(to)) void this.#deliver(to);
  }

  /** Takes back the posts after `last`, whose write has failed. */
  rollBack(last: number): void {
    for (const to of [...this.#byReceiver.keys()]) this.#remove(to, ([number]) => number > last);
  }

  /** The activation has ended. Unless it was destroyed, the next one sends what is left. */
  close(destroyed: boolean): void {
    const { id, pool } = this.owner;
    this.#slowing?.close();
    this.#tidying?.close();
    if (destroyed) {
      this.rollBack(this.#released);
      this.#remove(id, () => true);
    }
    if (destroyed && this.size > 0) pool.feeds.linger(this.#finish(pool.dispatcher.unavailableTimeoutMs));
    this.changes.notify();
  }

  async #finish(ms: number): Promise<void> {
    const { id, pool } = this.owner;
    this.#afterDestroy = new Deadline(pool.env, ms);
    if (await this.changes.until(() => this.size === 0, ms)) return;
    pool.log.error({ actor: id }, `Actor "${id}" was destroyed, and ${this.size} of its posts could not be delivered`);
  }

  get #stopped(): boolean {
    return this.owner.ended && !this.#afterDestroy?.leftMs;
  }

  get #full(): boolean {
    return this.size > FULL.posts || this.#size.bytes > FULL.bytes;
  }

  #slow(slowed: boolean): void {
    this.#slowing?.close();
    this.#slowing = slowed ? this.owner.pool.env.after(SLOWING_MS, () => this.#slow(false)) : undefined;
    this.owner.execution.mailbox.pauseLock(slowed, Pause.Outbox);
  }

  #keep(post: StoredPost): void {
    if (!this.#byReceiver.get(post[1])?.push(post)) this.#byReceiver.set(post[1], [post]);
    this.#size.posts++;
    this.#size.bytes += post[3].length;
  }

  #remove(to: string, matches: (post: StoredPost) => boolean): void {
    const kept: StoredPost[] = [];
    for (const post of this.#byReceiver.get(to) ?? []) {
      if (!matches(post)) kept.push(post);
      else this.#size = { posts: this.size - 1, bytes: this.#size.bytes - post[3].length };
    }
    if (kept.length > 0) this.#byReceiver.set(to, kept);
    else this.#byReceiver.delete(to);
    this.changes.notify();
  }

  async #deliver(to: string): Promise<void> {
    const { owner } = this;
    this.#sending.add(to);
    for (let failures = 0; !this.#stopped;) {
      const posts = this.#byReceiver
        .get(to)
        ?.slice(0, POSTS_AT_ONCE)
        .filter(([number]) => number <= this.#released);
      if (!posts?.length) break;
      const problem = await this.#sendAll(to, posts);
      if (!problem) failures = 0;
      else {
        const pauseMs = Math.min(RETRY_MS.first * 2 ** failures++, RETRY_MS.longest);
        const message = `A post of actor "${owner.id}" to "${to}" is tried again in ${pauseMs} ms. ${messageOf(problem.error)}`;
        if (pauseMs > 1000) owner.pool.log.warn({ actor: owner.id, to }, message);
        await this.changes.until(() => this.#stopped, pauseMs);
      }
    }
    this.#sending.delete(to);
  }

  /** Removes the posts that need no other attempt. Gives the first failure of the others. */
  async #sendAll(to: string, posts: StoredPost[]): Promise<{ error: unknown } | undefined> {
    const { pool, execution } = this.owner;
    const results = await Promise.allSettled(posts.map((post, at) => this.#send(post, posts[at - 1]?.[0] ?? 0)));
    const done = new Set(posts.filter((_, at) => results[at]?.status === 'fulfilled'));
    this.#remove(to, (post) => done.has(post));
    const failure = results.find((result) => result.status === 'rejected');
    if (this.owner.ended) return failure && { error: failure.reason };
    if (this.#slowing && !this.#full) this.#slow(false);
    const tidy = (): void => void (this.owner.inService && execution.committer?.rewrite());
    if (done.size > 0) this.#tidying ??= pool.env.after(TIDY_MS, tidy).unref();
    return failure && { error: failure.reason };
  }

  async #send([number, actorId, method, args, headers]: StoredPost, previous: number): Promise<void> {
    const { id, uid, life, code = '', pool } = this.owner;
    const stamp = encodeValue([life, number, uid, previous, code] satisfies PostStamp, 'stamp', 1);
    const options = { timeoutMs: MAX_TIMER_MS, ...(headers && { headers }) };
    const type = parseKeyedId(actorId)?.type;
    try {
      if (type !== undefined) await pool.consent.keyedType(type, this.owner.code);
      await pool.ownCaller.call({ actorId, method, options }, Form.Post, [payloadFromBytes(args), stamp]);
    } catch (error) {
      if (!isFinal(error, number, pool.env.wallTime())) throw error;
      methodStats('(undelivered)', method).record(0, 0, true);
      pool.log.error({ actor: id, to: actorId, method }, `A post of actor "${id}" is dropped. ${messageOf(error)}`);
    }
  }
}
