// What each form of `ref.method` does.
import type { CallKind } from '../../actor/interceptors.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { MapOptions } from '../../actor/ref.ts';
import { Form } from '../../wire/messages.ts';
import { decodeValue, payloadToBytes, releasePayload } from '../../wire/payload.ts';
import { batchArguments, capture, Captured } from '../calls/arguments.ts';
import type { Callee, Caller } from '../calls/caller.ts';
import { openMap, type MapJob } from '../calls/map.ts';
import { isObserved, observeCall, observePost, observeStream, type Send } from '../calls/outgoing-interceptors.ts';
import { openStream } from '../calls/stream.ts';
import { callAll } from '../replicas/call-all.ts';

/** Gives the caller on whose behalf a ref is being used. In a pool, that is whichever actor is running. */
export type CurrentCaller = () => Caller;

export interface BoundCallee extends Callee {
  readonly caller: CurrentCaller;
}

function send(caller: Caller, callee: Callee, form: number, args: unknown[]): Promise<unknown> {
  const payloads = form & Form.Batch ? batchArguments(callee, args) : [capture(caller, callee, args)];
  return form & Form.Tell ? caller.tell(callee, form, payloads) : caller.call(callee, form, payloads);
}

function sendObserved(caller: Caller, callee: Callee, form: number, args: unknown[]): Promise<unknown> {
  const kind: CallKind = form & Form.Batch ? 'batch' : form & Form.Tell ? 'tell' : 'call';
  if (kind !== 'batch' || caller.outgoing.length === 0) {
    return observeCall({ caller, callee, kind, args }, (to, given) => send(caller, to, form, given));
  }
  // An interceptor sees the arguments of the entries, which were encoded when each was made.
  const lists = batchArguments(callee, args).map((payload) => decodeValue(payload, caller.values));
  return observeCall({ caller, callee, kind, args: lists }, (to, given) => {
    if (!given.every(Array.isArray)) throw invalid('The args of a batch must be one array for each of its entries.');
    return send(caller, to, form, [given.map((list) => new Captured(caller, to, list))]);
  });
}

/** A call, a tell or a batch. Every failure is a rejection, also one that is known at once. */
export function start(callee: BoundCallee, form: number, args: unknown[]): Promise<unknown> {
  try {
    const caller = callee.caller();
    return isObserved(caller) ? sendObserved(caller, callee, form, args) : send(caller, callee, form, args);
  } catch (error) {
    return Promise.reject(error as Error);
  }
}

export function stream(callee: BoundCallee, args: unknown[]): AsyncIterableIterator<unknown> {
  const caller = callee.caller();
  const open: Send<AsyncIterableIterator<unknown>> = (to, given) => {
    const captured = new Captured(caller, to, given);
    return openStream(caller, to, () => captured.payload());
  };
  return caller.outgoing.length > 0
    ? observeStream({ caller, callee, kind: 'stream', args }, open)
    : open(callee, args);
}

export function all(callee: BoundCallee, args: unknown[]): Promise<unknown> {
  const caller = callee.caller();
  const sendToAll: Send<Promise<unknown>> = async (to, given) => {
    const payload = capture(caller, to, given);
    const bytes = payloadToBytes(payload);
    releasePayload(payload);
    return callAll(caller, to, bytes);
  };
  return isObserved(caller) ? observeCall({ caller, callee, kind: 'call', args }, sendToAll) : sendToAll(callee, args);
}

export function map(callee: BoundCallee, items: MapJob['items'], options: MapOptions): AsyncIterableIterator<unknown> {
  return openMap({ caller: callee.caller(), callee, items, options: { ...options, args: [...(options.args ?? [])] } });
}

export function post(callee: BoundCallee, args: unknown[]): void {
  const { actorId, method, options } = callee;
  const caller = callee.caller();
  const { actor } = caller.options;
  if (!actor?.post) throw invalid(`Only an actor can post, since a post is stored with its state. Use ${method}.tell.`);
  const [unfit] =
    Object.entries(options ?? {}).find(([name, value]) => name !== 'headers' && value !== undefined) ?? [];
  if (unfit)
    throw invalid(`The post of ${actorId}.${method} cannot have the option ${unfit}. A post takes only headers.`);
  const store: Send<void> = (to, given) =>
    actor.post?.(actorId, method, capture(caller, to, given), to.options?.headers);
  if (isObserved(caller)) observePost({ caller, callee, kind: 'post', args }, store);
  else store(callee, args);
}
