import { ActorError } from '../../actor/errors.ts';
import type { Timer } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import { MessageKind, Status, type Messages } from '../../wire/messages.ts';
import { payloadSize, releasePayload, type Payload } from '../../wire/payload.ts';
import type { IncomingCall, Outcome, StreamControl } from './incoming-call.ts';
import { applyMethod } from './intercept.ts';
import { argumentsOf, codeOf, encodeResult, Failure } from './invoke.ts';
import { runAs } from './running.ts';
import { retake, suspend, type CallControl } from './unlocked.ts';

/** How far the generator may be ahead of its reader. */
const AHEAD_ITEMS = 16;
const AHEAD_BYTES = 8 * 2 ** 20;

/** How long the generator of an aborted stream gets to end in order, with the lock, before each harder measure. */
const GRACE_MS = 400;

type Source = AsyncIterator<unknown> | Iterator<unknown>;

async function openSource(call: IncomingCall): Promise<Source> {
  const { activation } = call;
  const { single } = codeOf(call);
  const result = (await (single && applyMethod(call, single, argumentsOf(call, 0)))) as
    Partial<AsyncIterable<unknown> & Iterable<unknown>> | undefined;
  const source = result?.[Symbol.asyncIterator]?.() ?? result?.[Symbol.iterator]?.();
  if (source) return source;
  const message = `${call.label} cannot be streamed: it is no generator, and returned nothing to iterate over.`;
  throw new Failure(new ActorError('UNKNOWN_METHOD', message, { actorId: activation.id, ran: 'yes' }));
}

/** Runs a generator for a reader, a step for each hold of the lock, until it ends or the call is aborted. */
export class StreamProducer implements StreamControl {
  idle = false;
  readonly #changes: Condition;
  /** The sizes of the items that the reader has yet to take. */
  readonly #ahead: number[] = [];
  /** Rejects the generator's open `unlocked` waits. */
  readonly #waits = new Set<(reason: ActorError) => void>();
  #source: Source | undefined;
  #closing: Promise<unknown> | undefined;
  #grace: Timer | undefined;

  constructor(
    private readonly control: CallControl,
    private readonly call: IncomingCall,
  ) {
    this.#changes = new Condition(control.env);
    call.stream = this;
  }

  async produce(): Promise<Outcome> {
    const { call } = this;
    this.control.committer?.enter(call);
    const source = (this.#source = await runAs(call, openSource));
    try {
      while (!call.aborted) {
        const step = await runAs(call, () => source.next());
        if (step.done) return { status: Status.Returned, values: [] };
        this.#send(encodeResult(call, await step.value));
        if (!call.aborted) await this.#awaitRoom();
      }
      throw new Failure(call.aborted);
    } finally {
      await this.#close().finally(() => this.#grace?.close());
    }
  }

  credit(count: number): void {
    this.#ahead.splice(0, count);
    this.#changes.notify();
  }

  abort(reason: ActorError): void {
    const { control, call } = this;
    // The lock is asked for at once, so that the generator's `finally` runs before the reader's next calls.
    if (this.idle && call.method.locks) void retake(control, call);
    this.#changes.notify();
    this.#grace = control.env.after(GRACE_MS, () => this.#unwind(reason)).unref();
  }

  unlessAbandoned<Value>(promise: PromiseLike<Value> | Value): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#waits.add(reject);
      void Promise.resolve(promise)
        .then(resolve, reject)
        .finally(() => this.#waits.delete(reject));
    });
  }

  #send(item: Payload): void {
    const { control, call } = this;
    this.#ahead.push(payloadSize(item));
    if (call.state !== 'running') return releasePayload(item);
    const send = (): void => {
      call.peer?.send([MessageKind.Item, call.id, item] satisfies Messages['Item']);
      releasePayload(item);
    };
    if (!control.committer) return send();
    control.committer.whenStored(call, (problem) => {
      if (!problem) send();
      else if (problem !== 'fenced') control.abort(call, problem);
    });
  }

  async #awaitRoom(): Promise<void> {
    const { control, call } = this;
    const ahead = this.#ahead;
    const hasRoom = (): boolean => ahead.length < AHEAD_ITEMS && ahead.reduce((a, b) => a + b, 0) < AHEAD_BYTES;
    if (call.method.locks) suspend(control, call);
    this.idle = true;
    await this.#changes.until(() => hasRoom() || call.aborted);
    this.idle = false;
    // Each step is timed by itself: a stream that is open for long is not a slow call.
    call.arrivedAt = control.env.now();
    if (call.method.locks) await retake(control, call);
    call.startedAt = control.env.now();
  }

  /** An async generator obeys only at its next `yield`. Other iterators, such as that of `events.on`, obey at once. */
  #close(): Promise<unknown> {
    return (this.#closing ??= new Promise((resolve) => resolve(runAs(this.call, () => this.#source?.return?.()))));
  }

  /** The aborted generator has not ended, so it waits for something that may never come. */
  #unwind(reason: ActorError): void {
    const { control, call } = this;
    // It is not the generator's fault if another call has the lock.
    if (control.mailbox.isResuming(call)) return void this.#grace?.refresh();
    if (this.#source) this.#close().catch(() => {});
    for (const reject of this.#waits) reject(reason);
    this.#waits.clear();
    this.#grace = control.env.after(GRACE_MS, () => this.#giveUp(reason)).unref();
  }

  #giveUp(reason: ActorError): void {
    const { control, call } = this;
    if (call.state !== 'running') return;
    if (control.mailbox.isResuming(call)) return void this.#grace?.refresh();
    const { id, pool } = call.activation;
    const message = `The stream ${call.label} has no reader, but its generator still waits. Pass ctx.signal to that wait`;
    pool.log.warn({ actor: id, method: call.method.name }, message);
    control.interrupt(call, reason);
    control.mailbox.pump();
  }
}
