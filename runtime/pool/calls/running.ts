// Which call's code is executing. That serves `ctx.signal`, the caller of a ref, and the blame for errors and crashes.
import { AsyncLocalStorage, createHook, executionAsyncResource } from 'node:async_hooks';
import type { CallSpan } from '../../observe/tracing.ts';
import type { CurrentCallWriter } from '../../wire/current-call-page.ts';
import type { CallTarget, IncomingCall } from './incoming-call.ts';
import { EnteredStores } from './entered-stores.ts';

/** Pools that share a process can share this too: what it holds belongs to an async context, and names its pool. */
const storage = new AsyncLocalStorage<IncomingCall>();

/** What only a pool that has a process to itself keeps. */
class ProcessHooks {
  readonly #stores = new EnteredStores(storage);
  /** The call that the current-call page names. */
  #current: IncomingCall | undefined;
  /** The call whose method is on the stack, as opposed to one of its callbacks. */
  invoked: IncomingCall | undefined;
  /** The activation whose callback is executing, and since when. `Execution` counts the time of a method's first part. */
  #timed: CallTarget | undefined;
  #timedSince = 0;

  constructor(private readonly page: CurrentCallWriter) {
    const outer: (IncomingCall | undefined)[] = [];
    createHook({
      before: () => {
        outer.push(this.#current);
        const call = storage.getStore();
        this.#show(call);
        this.#time(call?.activation);
      },
      after: () => {
        const call = outer.pop();
        this.#show(call);
        this.#time(call?.activation);
      },
    }).enable();
  }

  run<Result>(call: IncomingCall, work: (call: IncomingCall) => Result): Result {
    const outer = this.#current;
    const { invoked } = this;
    this.#show((this.invoked = call));
    if (!invoked) this.#stores.begin();
    try {
      return storage.run(call, work, call);
    } finally {
      if (!invoked) this.#stores.end();
      this.invoked = invoked;
      this.#show(outer);
    }
  }

  #time(activation: CallTarget | undefined): void {
    const timed = this.#timed;
    if (activation === timed || this.invoked) return;
    const now = ((timed ?? activation) as CallTarget).pool.env.now();
    if (timed) timed.usage.busyMs += now - this.#timedSince;
    this.#timed = activation;
    this.#timedSince = now;
  }

  #show(call: IncomingCall | undefined): void {
    if (call === this.#current) return;
    this.#current = call;
    if (call) this.page.mark(call.activation, call.method.label, call.state === 'running' ? call : undefined);
    else this.page.clear();
  }
}

// eslint-disable-next-line no-restricted-syntax -- only a pool that has a process to itself sets it
let processHooks: ProcessHooks | undefined;

/** Keeps the current-call page true from now on, also across awaits. Only a pool's own process calls this, once. */
export function keepCurrentCall(page: CurrentCallWriter): void {
  processHooks = new ProcessHooks(page);
}

/** The call whose code, or whose timer or callback, is executing. It may have ended. */
export function runningCall(): IncomingCall | undefined {
  return storage.getStore();
}

/**
 * Whether the executing code is the method of `call`, the running call, or follows an await. Otherwise it is a
 * callback of a socket or timer that the method opened, and any actor may have added that callback.
 */
export function isMethodCode(call: IncomingCall): boolean {
  return !processHooks || processHooks.invoked === call || executionAsyncResource() instanceof Promise;
}

/** Runs user code as a part of `call`. */
export function runAs<Result>(call: IncomingCall, work: (call: IncomingCall) => Result): Result {
  return call.span ? runTraced(call, call.span, work) : enter(call, work);
}

function runTraced<Result>(call: IncomingCall, span: CallSpan, work: (call: IncomingCall) => Result): Result {
  return span.run(() => enter(call, work));
}

function enter<Result>(call: IncomingCall, work: (call: IncomingCall) => Result): Result {
  return processHooks ? processHooks.run(call, work) : storage.run(call, work, call);
}
