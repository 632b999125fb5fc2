import { ActorError } from '../../actor/errors.ts';
import type { CallSpan } from '../../observe/tracing.ts';
import { Condition } from '../../system/waiting.ts';
import { Form, MessageKind, type Messages } from '../../wire/messages.ts';
import { decodeValue, releasePayload, type Payload } from '../../wire/payload.ts';
import { giveUp, timeOut } from './call-options.ts';
import type { Callee, Caller } from './caller.ts';
import type { OutgoingCall } from './outgoing-call.ts';
import { traced } from './outgoing-interceptors.ts';
import { unreadable } from './replies.ts';

/** Credit goes back in lots of this many items, or when the consumer has caught up. */
const CREDIT_ITEMS = 8;

/** The consumer's end of a stream. Nothing is sent before the first read, so a stream that is never read is free. */
class Consumer {
  readonly #items: Payload[] = [];
  readonly #changes: Condition;
  #call: OutgoingCall | undefined;
  #end: { error: unknown } | 'done' | undefined;
  #consumed = 0;
  #span: CallSpan | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly callee: Callee,
    private readonly capture: () => Payload,
  ) {
    this.#changes = new Condition(caller.env);
  }

  async next(): Promise<IteratorResult<unknown, undefined>> {
    if (!this.#call && !this.#end) this.#start();
    while (this.#items.length === 0 && !this.#end) await this.#arrival(this.#call as OutgoingCall);
    if (this.#items.length > 0) this.#heedSignal();
    if (this.#items.length > 0) return { done: false, value: this.#take() };
    const end = this.#end;
    this.#end = 'done';
    if (typeof end === 'object') throw end.error;
    return { done: true, value: undefined };
  }

  leave(): void {
    // To leave a stream is no failure.
    this.#span?.end();
    this.#span = undefined;
    if (this.#call && !this.#end) giveUp(this.#call, 'CANCELLED', 'was left');
    this.#finish('done', true);
  }

  #start(): void {
    const [callee, span] = traced(this.callee);
    this.#span = span;
    try {
      const call = (this.#call = this.caller.open(callee, Form.Stream, [this.capture()]));
      call.resolve = () => this.#finish('done', false);
      // After a timeout or an abort nothing more is delivered; what came before the producer's own error is.
      call.reject = (error) => this.#finish({ error }, call.abandoned && this.#gaveUp(error));
      call.onItem = (item) => {
        if (this.#end) return releasePayload(item);
        // A stream that started again would give its first items twice.
        if (call.options?.retries) call.options = { ...call.options, retries: 0 };
        this.#items.push(item);
        this.#changes.notify();
      };
      this.caller.send(call, callee.options);
    } catch (error) {
      this.#finish({ error }, false);
    }
  }

  /** The call no longer watches its signal once the producer has ended, though items may be left to read. */
  #heedSignal(): void {
    const { actorId, method, options } = this.callee;
    if (!options?.signal?.aborted) return;
    const details = { actorId, ran: 'yes', cause: options.signal.reason as unknown } as const;
    this.#finish({ error: new ActorError('CANCELLED', `${actorId}.${method} was cancelled.`, details) }, true);
  }

  #gaveUp(error: unknown): boolean {
    const { code } = error as { code: string };
    return code === 'TIMEOUT' || code === 'CANCELLED';
  }

  /** Only while the consumer waits for an item does the stream count as awaited, and does the default timeout run. */
  async #arrival(call: OutgoingCall): Promise<void> {
    const { callTimeoutMs } = this.caller.options;
    const timed = callTimeoutMs !== undefined && this.callee.options?.timeoutMs === undefined;
    const timer = timed ? timeOut(call, callTimeoutMs) : undefined;
    const nesting = this.caller.adopt(call, this.callee.options);
    if (nesting) nesting.awaitedByParent = true;
    await this.#changes.until(() => this.#items.length > 0 || this.#end);
    if (nesting) nesting.awaitedByParent = false;
    timer?.close();
  }

  #take(): unknown {
    const item = this.#items.shift() as Payload;
    const call = this.#call as OutgoingCall;
    if (call.inFlight && (++this.#consumed >= CREDIT_ITEMS || this.#items.length === 0)) {
      const count = this.#consumed;
      this.#consumed = 0;
      this.caller.dispatcher.signal(
        call,
        (epoch) => [MessageKind.Credit, epoch, call.id, count] satisfies Messages['Credit'],
      );
    }
    try {
      return decodeValue(item, this.caller.values);
    } catch (cause) {
      // A loop does not call `return` when a read throws, so the producer would wait for ever.
      this.leave();
      throw unreadable(call, 'An item', cause);
    } finally {
      releasePayload(item);
    }
  }

  #finish(end: { error: unknown } | 'done', dropItems: boolean): void {
    this.#end = end;
    this.#span?.end(end === 'done' ? undefined : end);
    this.#span = undefined;
    if (dropItems) for (const item of this.#items.splice(0)) releasePayload(item);
    this.#changes.notify();
  }
}

/** `capture` gives the arguments as they were when the stream was asked for, or throws why it cannot. */
export function openStream(caller: Caller, callee: Callee, capture: () => Payload): AsyncIterableIterator<unknown> {
  const consumer = new Consumer(caller, callee, capture);
  const iterator: AsyncIterableIterator<unknown> = {
    // The closure keeps the iterator reachable while a read waits.
    next: () => consumer.next().finally(() => iterator),
    return() {
      consumer.leave();
      return Promise.resolve({ done: true, value: undefined });
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  caller.leaveWhenDropped(iterator, consumer);
  return iterator;
}
