// A subscription, in its subscriber's process. Each activation of the actor sends its events here, and says how it ends.
import { ActorError, type ActorErrorCode } from '../../actor/errors.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import { onAbort } from '../../system/abort.ts';
import type { Timer } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import { Form, type Epoch } from '../../wire/messages.ts';
import { encodeValue } from '../../wire/payload.ts';
import { decodeFromBytes } from '../../wire/records.ts';
import { MAX_UNREAD, SUBSCRIBE, type Published } from '../../wire/requests/keyed.ts';
import type { Caller } from './caller.ts';
import { ParkedWatch } from './parked-watch.ts';

/** How often the pool is asked whether it still serves the subscription. A crash is noticed by that. */
const CHECK_MS = 1000;
const ANSWER_MS = 10_000;
/** While it is parked, only one check in this many looks into the store. */
const PARKED_CHECKS = 30;
/** How long events wait for those of the activation before, which travel from another pool. */
const GAP_MS = 20_000;

/** The activation that has the subscription. After it has parked, its successor will report by itself. */
interface Source {
  epoch: Epoch;
  address: string | undefined;
}

const byEndpoint = new WeakMap<RpcEndpoint, Map<string, Subscription>>();

function subscriptionsOf(rpc: RpcEndpoint): Map<string, Subscription> {
  const known = byEndpoint.get(rpc);
  if (known) return known;
  const all = new Map<string, Subscription>();
  byEndpoint.set(rpc, all);
  rpc.serve<'published'>({
    published: (body, from) => all.get(body.subscription)?.receive(body, from.address) ?? false,
  });
  return all;
}

class Subscription implements AsyncIterableIterator<unknown> {
  readonly id: string;
  parked: ParkedWatch | undefined;
  readonly #changes: Condition;
  readonly #checks: Timer;
  readonly #unwatch: (() => void) | undefined;
  #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  #received = 0;
  #source: Source = { epoch: 0, address: undefined };
  #checking = false;
  #parkedChecks = 0;
  /** Set once no more events will come. The error is thrown once, after the unread events. */
  #end: { error: ActorError | undefined } | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly actorId: string,
    signal: AbortSignal | undefined,
  ) {
    const { env } = caller;
    this.id = env.randomHex(12);
    this.#changes = new Condition(env);
    this.#checks = env.every(CHECK_MS, () => void this.#check()).unref();
    this.#unwatch =
      signal && onAbort(signal, () => this.#leave(this.#error('CANCELLED', 'was cancelled', signal.reason)));
    subscriptionsOf(caller.dispatcher.rpc).set(this.id, this);
    (caller.subscriptions ??= new Set()).add(this);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<unknown>> {
    while (this.#unread.length === 0 && !this.#end)
      await this.#changes.until(() => this.#unread.length > 0 || this.#end);
    const event = this.#unread.shift();
    if (event) return { done: false, value: this.#decode(event) };
    const error = this.#end?.error;
    this.#end = { error: undefined };
    if (error) throw error;
    return { done: true, value: undefined };
  }

  return(): Promise<IteratorResult<unknown>> {
    this.#leave(undefined);
    return Promise.resolve({ done: true, value: undefined });
  }

  /** Its caller is closing. */
  close(): void {
    this.#leave(this.#error('CLOSED', 'was ended: its subscriber has closed'));
  }

  attach(source: Source): void {
    if (source.epoch > this.#source.epoch) this.#source = source;
  }

  /** Gives whether the subscription goes on. */
  async receive({ epoch, from, events, end }: Published, address: string): Promise<boolean> {
    this.attach({ epoch, address });
    if (from > this.#received && typeof end !== 'object')
      await this.#changes.until(() => from <= this.#received || this.#end, GAP_MS);
    if (from === this.#received) this.#take(events);
    // The last, empty word of one activation may come after the first events of the next.
    else if (typeof end !== 'object' && (from > this.#received || events.length > 0))
      this.#miss('UNAVAILABLE', 'some of them did not arrive');
    if (end === 'destroyed') this.#finish(undefined);
    else if (typeof end === 'object') this.#miss(end.code, end.why);
    else if (end === 'parked' && epoch === this.#source.epoch) this.#source = { epoch, address: undefined };
    return !this.#end;
  }

  #take(events: Uint8Array[]): void {
    for (const event of events) {
      if (this.#unread.length >= MAX_UNREAD.events || this.#unreadBytes > MAX_UNREAD.bytes)
        this.#miss('OVERLOADED', `it was read too slowly, and fell ${this.#unread.length} events behind`);
      if (this.#end) return;
      this.#unread.push(event);
      this.#unreadBytes += event.length;
      this.#received++;
    }
    this.#changes.notify();
  }

  #decode(event: Uint8Array): unknown {
    this.#unreadBytes -= event.length;
    try {
      return decodeFromBytes(event, this.caller.values);
    } catch (cause) {
      this.#leave(undefined);
      throw this.#error('NOT_SERIALIZABLE', 'has an event that could not be read', cause);
    }
  }

  async #check(): Promise<void> {
    const source = this.#source;
    if (this.#checking || (source.address === undefined && ++this.#parkedChecks % PARKED_CHECKS !== 0)) return;
    this.#checking = true;
    const served = await (source.address === undefined
      ? (this.parked?.isListed().catch(() => true) ?? true)
      : this.#ask(source.address, false));
    this.#checking = false;
    if (!served && source === this.#source)
      this.#miss('ACTOR_DIED', 'the process of its actor has ended, or could not be reached');
  }

  async #ask(address: string, leave: boolean): Promise<boolean> {
    const { rpc, leader } = this.caller.dispatcher;
    const body = { subscription: this.id, epoch: this.#source.epoch, leave };
    try {
      return await rpc.request(address, 'subscribed', body, { timeoutMs: ANSWER_MS });
    } catch (error) {
      if (leave || !(error instanceof ActorError && error.code === 'TIMEOUT')) return false;
      // A machine that has died sends no refusal. Only the leader can tell it from a pool that is blocked.
      return !(await leader.request('fate', { address, suspected: false }, ANSWER_MS).catch(() => undefined));
    }
  }

  #miss(code: ActorErrorCode, why: string): void {
    this.#finish(this.#error(code, `may have missed events: ${why}. Subscribe again, and then read the state`));
  }

  #error(code: ActorErrorCode, what: string, cause?: unknown): ActorError {
    const { actorId } = this;
    return new ActorError(
      code,
      `The subscription to actor "${actorId}" ${what}.`,
      cause === undefined ? { actorId } : { actorId, cause },
    );
  }

  /** Ends at once, and drops the unread events. */
  #leave(error: ActorError | undefined): void {
    if (!this.#end && this.#source.address !== undefined) void this.#ask(this.#source.address, true);
    this.#unread = [];
    this.#finish(error);
    this.#end = { error };
  }

  #finish(error: ActorError | undefined): void {
    if (this.#end) return;
    this.#end = { error };
    this.#checks.close();
    this.#unwatch?.();
    subscriptionsOf(this.caller.dispatcher.rpc).delete(this.id);
    this.caller.subscriptions?.delete(this);
    this.#changes.notify();
  }
}

/** Resolves once every later event of the actor will reach the subscription. */
export async function subscribe(
  caller: Caller,
  actorId: string,
  signal: AbortSignal | undefined,
  store: RecordStore,
): Promise<AsyncIterableIterator<unknown>> {
  const { rpc, leader, unavailableTimeoutMs } = caller.dispatcher;
  caller.checkOpen(actorId);
  if (signal?.aborted)
    throw new ActorError('CANCELLED', `The subscription to actor "${actorId}" was cancelled.`, { actorId });
  // The leader is asked only until this process has had one subscription.
  if (!byEndpoint.has(rpc)) await leader.request('useLedger', { feature: 'A subscription' }, unavailableTimeoutMs);
  const subscription = new Subscription(caller, actorId, signal);
  try {
    const callee = { actorId, method: SUBSCRIBE, options: signal && { signal } };
    const reply = await caller.call(callee, Form.Send, [encodeValue([subscription.id], 'args', 1)]);
    const [address, epoch, uid] = reply as [string, Epoch, string];
    const runs = async (): Promise<boolean> =>
      (await leader.request('describe', { id: actorId }, ANSWER_MS))?.status === 'running';
    subscription.parked = new ParkedWatch(store, uid, subscription.id, runs);
    subscription.attach({ address, epoch });
    return subscription;
  } catch (error) {
    await subscription.return();
    throw error;
  }
}
