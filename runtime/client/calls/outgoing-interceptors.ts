// Runs a caller's outgoing interceptors around a call, and inside them the call's span.
import { intercept, type CallKind, type Intercept, type InterceptedCall } from '../../actor/interceptors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { isTracing, startClientSpan, type CallSpan } from '../../observe/tracing.ts';
import { AwaitRelay } from './awaited.ts';
import type { Callee, Caller } from './caller.ts';
import { checkedHeaders } from './headers.ts';

/** One use of a ref's method. */
export interface Invocation {
  caller: Caller;
  callee: Callee;
  kind: CallKind;
  args: unknown[];
}

/** Makes the call, with the headers and the arguments that the interceptors have left. */
export type Send<Result> = (callee: Callee, args: unknown[]) => Result;

export function isObserved(caller: Caller): boolean {
  return caller.outgoing.length > 0 || isTracing();
}

/** Starts the span of a call if there is an SDK, and gives the callee whose headers name that span. */
export function traced(callee: Callee): [Callee, CallSpan | undefined] {
  const { actorId, method, options } = callee;
  const span = startClientSpan(actorId, method, options?.headers);
  return span ? [{ ...callee, options: { ...options, headers: span.inject(options?.headers) } }, span] : [callee, span];
}

function runChain(
  { callee, kind, args }: Invocation,
  chain: readonly Intercept<InterceptedCall>[],
  send: Send<unknown>,
): Promise<unknown> {
  const { actorId, method, options } = callee;
  const call: InterceptedCall = { actorId, method, kind, args, headers: { ...options?.headers } };
  return intercept(chain, call, () => {
    if (!Array.isArray(call.args)) throw invalid(`An interceptor left no array as the args of ${actorId}.${method}.`);
    const headers = checkedHeaders(call.headers, `${actorId}.${method}`);
    return send({ ...callee, options: { ...options, headers } }, call.args);
  });
}

/** For a form that gives a promise. */
export function observeCall(invocation: Invocation, send: Send<Promise<unknown>>): Promise<unknown> {
  const relay = new AwaitRelay();
  const outcome = runChain(invocation, invocation.caller.outgoing, (intercepted, args) => {
    const [callee, span] = traced(intercepted);
    const sent = relay.follow(() => send(callee, args));
    if (span)
      sent.then(
        () => span.end(),
        (error: unknown) => span.end({ error }),
      );
    return sent;
  });
  return invocation.caller.options.actor ? relay.watch(outcome) : outcome;
}

/** For a stream, `next` gives the iterator, and an interceptor may return another. The stream starts its own span. */
export function observeStream(invocation: Invocation, open: Send<unknown>): AsyncIterableIterator<unknown> {
  const opening = runChain(invocation, invocation.caller.outgoing, open).then((result) => {
    if (Symbol.asyncIterator in Object(result)) return (result as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    const { actorId, method } = invocation.callee;
    throw invalid(`An interceptor gave no async iterable for the stream of ${actorId}.${method}.`);
  });
  // The first read reports a failure.
  opening.catch(() => {});
  const iterator: AsyncIterableIterator<unknown> = {
    next: async () => (await opening).next(),
    return: async () => (await (await opening).return?.()) ?? { done: true, value: undefined },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

/** A post is stored with the change that makes it, so it cannot wait for an interceptor. It throws what has failed. */
export function observePost(invocation: Invocation, post: Send<void>): void {
  const { caller } = invocation;
  const label = `${invocation.callee.actorId}.${invocation.callee.method}`;
  const refusal = (): Error =>
    invalid(`The post of ${label} was not made: an interceptor did not call next() at once.`);
  let outcome: 'posted' | { error: unknown } | undefined;
  const noting = <Result>(work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      outcome ??= { error };
      throw error;
    }
  };
  const chain = caller.outgoing.map(
    (step): Intercept<InterceptedCall> =>
      (call, next) =>
        noting(() => step(call, next)),
  );
  runChain(invocation, chain, (intercepted, args) => {
    if (outcome) throw refusal();
    const [callee, span] = traced(intercepted);
    try {
      noting(() => post(callee, args));
      outcome = 'posted';
    } finally {
      span?.end(typeof outcome === 'object' ? outcome : undefined);
    }
  }).catch((err: unknown) => {
    if (typeof outcome === 'object' && outcome.error === err) return;
    caller.dispatcher.log.warn({ actor: caller.options.actor?.id, err }, `An interceptor of the post ${label} failed`);
  });
  outcome ??= { error: refusal() };
  if (typeof outcome === 'object') throw outcome.error;
}
