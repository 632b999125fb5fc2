// Which call's code is executing. It serves `ctx.signal`, the caller of a ref, and blame for errors and crashes.
import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import type { CurrentCallWriter } from '../../wire/current-call-page.ts';
import type { IncomingCall } from './incoming-call.ts';

const storage = new AsyncLocalStorage<IncomingCall>();

let marker: CurrentCallWriter | undefined;
let marked: IncomingCall | undefined;

function mark(call: IncomingCall | undefined): void {
  if (call === marked) return;
  marked = call;
  if (call) marker?.mark(call.activation, call.method.label, call.state === 'running' ? call : undefined);
  else marker?.clear();
}

/** The call whose code, or whose timer or callback, is executing. It may have ended. */
export function runningCall(): IncomingCall | undefined {
  return storage.getStore();
}

/** Runs user code as a part of `call`. */
export function runAs<Result>(call: IncomingCall, work: (call: IncomingCall) => Result): Result {
  const outer = marked;
  mark(call);
  try {
    return storage.run(call, work, call);
  } finally {
    mark(outer);
  }
}

/** Keeps the marker true from now on, also across a method's awaits. */
export function keepCurrentCall(writer: CurrentCallWriter): void {
  marker = writer;
  const outer: (IncomingCall | undefined)[] = [];
  createHook({
    before() {
      outer.push(marked);
      mark(storage.getStore());
    },
    after: () => mark(outer.pop()),
  }).enable();
}
