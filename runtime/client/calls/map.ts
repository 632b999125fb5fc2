import { ActorError, type Ran } from '../../actor/errors.ts';
import type { MapOptions } from '../../actor/ref.ts';
import { onAbort } from '../../system/abort.ts';
import { Chain, type Linked } from '../../system/chain.ts';
import { Form } from '../../wire/messages.ts';
import { payloadSize } from '../../wire/payload.ts';
import { capture } from './arguments.ts';
import { giveUp } from './call-options.ts';
import type { Callee, Caller } from './caller.ts';
import { MapWindow } from './map-window.ts';
import type { OutgoingCall } from './outgoing-call.ts';
import { isObserved, observeCall } from './outgoing-interceptors.ts';

type Step = IteratorResult<unknown, undefined>;
type Outcome = [resolve: (value: unknown) => void, reject: (error: unknown) => void];

const DONE: Step = { done: true, value: undefined };

/** What one map works on. */
export interface MapJob {
  caller: Caller;
  callee: Callee;
  items: Iterable<unknown> | AsyncIterable<unknown>;
  options: MapOptions;
}

/** One item, from when it is taken until the reader has its outcome. */
class Slot implements Linked<Slot> {
  previous: Slot | undefined;
  next: Slot | undefined;
  state: 'open' | 'returned' | 'threw' = 'open';
  call: OutgoingCall | undefined;
  value: unknown;
}

/** Calls a method for each item, a bounded number ahead of its reader. Nothing is taken before the first read. */
class Mapping {
  /** The slots that the reader gets, in turn. */
  readonly #results = new Chain<Slot>();
  /** Where a new slot goes. If the order does not matter, a slot joins the results only when its call ends. */
  readonly #started: Chain<Slot>;
  readonly #window: MapWindow;
  /** The map itself watches the signal and the timeout, since a call may rightly wait long behind the others. */
  readonly #callee: Callee;
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #source: 'unopened' | 'ready' | 'pulling' | 'ended' = 'unopened';
  #waiting: Promise<Step> | undefined;
  #wake: (() => void) | undefined;
  #unwatch: (() => void) | undefined;

  constructor(private readonly job: MapJob) {
    const { options } = job.callee;
    this.#started = job.options.ordered === false ? new Chain() : this.#results;
    this.#window = new MapWindow(job.options.concurrency);
    this.#callee = { ...job.callee, options: options && { ...options, signal: undefined, timeoutMs: undefined } };
  }

  next(): Promise<Step> {
    if (this.#waiting) return this.#waiting.catch(() => {}).then(() => this.next());
    if (this.#source === 'unopened') this.#open();
    this.#fill();
    const slot = this.#results.first;
    if (slot && slot.state !== 'open') return this.#take(slot);
    if (slot || this.#started.first || this.#source !== 'ended') return (this.#waiting = this.#wait());
    this.#unwatch?.();
    this.#unwatch = undefined;
    return Promise.resolve(DONE);
  }

  /** Cancels the open calls, and drops the results that were not read. Settles as the source's `return` does. */
  leave(): Promise<unknown> {
    this.#cancelFrom(this.#started, this.#started.first);
    this.#cancelFrom(this.#results, this.#results.first);
    this.#unwatch?.();
    this.#unwatch = undefined;
    this.#wake?.();
    return this.#closeSource();
  }

  #open(): void {
    const { items, callee } = this.job;
    const signal = callee.options?.signal;
    const cancel = (): void => this.#interrupt('CANCELLED', 'was cancelled', { cause: signal?.reason });
    if (signal?.aborted) return cancel();
    this.#unwatch = signal && onAbort(signal, cancel);
    this.#source = 'ready';
    try {
      this.#iterator = Symbol.asyncIterator in Object(items) ? asyncIteratorOf(items) : iteratorOf(items);
    } catch (error) {
      this.#sourceFailed(error);
    }
  }

  #fill(): void {
    while (this.#source === 'ready' && this.#window.hasRoom) {
      try {
        const step = this.#iterator!.next();
        if ('then' in step) return this.#pull(step);
        this.#accept(step);
      } catch (error) {
        this.#sourceFailed(error);
      }
    }
  }

  /** Results go on reaching the reader while the source is slow to give its next item. */
  #pull(coming: Promise<IteratorResult<unknown>>): void {
    this.#source = 'pulling';
    coming
      .then((step) => {
        if (this.#source !== 'pulling') return;
        this.#source = 'ready';
        this.#accept(step);
        this.#fill();
      })
      .catch((error: unknown) => this.#sourceFailed(error));
  }

  #accept(step: IteratorResult<unknown>): void {
    // The source's own code may have aborted the signal.
    if (this.#source === 'ended') return;
    if (!step.done) return this.#start(step.value);
    this.#source = 'ended';
    this.#wake?.();
  }

  #start(item: unknown): void {
    const { caller, options } = this.job;
    const args = options.args?.length ? [item, ...options.args] : [item];
    // A reader that waited only for the source has no timeout running.
    if (!this.#started.first) this.#wake?.();
    const slot = this.#addSlot();
    const outcome: Outcome = [(value) => this.#settle(slot, 'returned', value), (error) => this.#fail(slot, error)];
    if (!isObserved(caller)) return this.#send(slot, this.#callee, args, outcome);
    void observeCall(
      { caller, callee: this.#callee, kind: 'call', args },
      (callee, given) => new Promise((...settlers) => this.#send(slot, callee, given, settlers)),
    ).then(...outcome);
  }

  #send(slot: Slot, callee: Callee, args: unknown[], [resolve, reject]: Outcome): void {
    const { caller } = this.job;
    try {
      // An interceptor may have held the call back until after the map had ended.
      if (slot.state !== 'open') throw this.#error('CANCELLED', 'has ended', 'no');
      const call = (slot.call = caller.open(callee, Form.Send, [capture(caller, callee, args)]));
      this.#window.sent(call.bytes);
      call.resolve = (value, reply) => {
        this.#window.answered(payloadSize(reply!));
        resolve(value);
      };
      call.reject = reject;
      const nesting = caller.adopt(call, callee.options);
      if (nesting) nesting.awaitedByParent = true;
      caller.send(call, callee.options);
    } catch (error) {
      reject(error);
    }
  }

  #addSlot(): Slot {
    const slot = new Slot();
    this.#started.push(slot);
    this.#window.taken++;
    return slot;
  }

  #settle(slot: Slot, state: Slot['state'], value: unknown): void {
    if (slot.state !== 'open') return;
    slot.state = state;
    slot.value = value;
    slot.call = undefined;
    if (this.#started !== this.#results) {
      this.#started.remove(slot);
      this.#results.push(slot);
    }
    if (slot === this.#results.first) this.#wake?.();
  }

  /** The reader will get nothing after this slot, so the rest is cancelled now. */
  #fail(slot: Slot, error: unknown): void {
    if (slot.state !== 'open') return;
    this.#settle(slot, 'threw', error);
    this.#cancelFrom(this.#started, this.#started === this.#results ? slot.next : this.#started.first);
    // As in a `for` loop, the first error wins over one from closing the source.
    this.#closeSource().catch(() => {});
  }

  #sourceFailed(error: unknown): void {
    if (this.#source === 'ended') return;
    this.#source = 'ended';
    this.#fail(this.#addSlot(), error);
  }

  /** Makes the error the next thing that the reader gets. */
  #interrupt(code: 'TIMEOUT' | 'CANCELLED', why: string, cause?: { cause: unknown }): void {
    const error = this.#error(code, why, this.#source === 'unopened' ? 'no' : 'maybe', cause);
    this.leave().catch(() => {});
    this.#fail(this.#addSlot(), error);
  }

  #error(code: 'TIMEOUT' | 'CANCELLED', why: string, ran: Ran, cause?: { cause: unknown }): ActorError {
    const { actorId, method } = this.job.callee;
    return new ActorError(code, `The map of ${actorId}.${method} ${why}.`, { actorId, ran, ...cause });
  }

  /** The last calls go first, or the route would fill its window with the very calls that are cancelled next. */
  #cancelFrom(slots: Chain<Slot>, first: Slot | undefined): void {
    const rest: Slot[] = [];
    for (let slot = first; slot; slot = slot.next) rest.push(slot);
    for (const slot of rest.reverse()) {
      slots.remove(slot);
      slot.state = 'threw';
      if (slot.call) giveUp(slot.call, 'CANCELLED', 'was cancelled with its map');
    }
  }

  async #closeSource(): Promise<void> {
    const source = this.#source;
    this.#source = 'ended';
    if (source === 'ended') return;
    const closing = Promise.resolve(this.#iterator?.return?.());
    // A generator that waits for its next item ends only once it has that item, which may be never.
    if (source === 'pulling') closing.catch(() => {});
    else await closing;
  }

  #take(slot: Slot): Promise<Step> {
    this.#results.remove(slot);
    this.#window.taken--;
    return slot.state === 'returned'
      ? Promise.resolve({ done: false, value: slot.value })
      : Promise.reject(slot.value as Error);
  }

  /** Waits until the reader's turn has an outcome, or until there is nothing more to come. */
  async #wait(): Promise<Step> {
    const { caller, callee } = this.job;
    const timeoutMs = callee.options?.timeoutMs ?? caller.options.callTimeoutMs;
    const timeOut = (): void => this.#interrupt('TIMEOUT', `had no result for ${timeoutMs} ms`);
    const timer = timeoutMs === undefined || !this.#started.first ? undefined : caller.env.after(timeoutMs, timeOut);
    await new Promise<void>((resolve) => (this.#wake = resolve));
    timer?.close();
    this.#waiting = this.#wake = undefined;
    return this.next();
  }
}

function iteratorOf(items: MapJob['items']): Iterator<unknown> {
  return (items as Iterable<unknown>)[Symbol.iterator]();
}

function asyncIteratorOf(items: MapJob['items']): AsyncIterator<unknown> {
  return (items as AsyncIterable<unknown>)[Symbol.asyncIterator]();
}

export function openMap(job: MapJob): AsyncIterableIterator<unknown> {
  const mapping = new Mapping(job);
  const iterator: AsyncIterableIterator<unknown> = {
    next: () => mapping.next(),
    return: () => mapping.leave().then(() => DONE),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
