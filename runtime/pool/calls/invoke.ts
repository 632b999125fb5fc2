// Runs a call's user code and encodes what comes of it. Nothing here waits unless the method does.
import { ActorError, messageOf } from '../../actor/errors.ts';
import { MAX_VALUE_BYTES } from '../../actor/limits.ts';
import { Form, Status } from '../../wire/messages.ts';
import { decodeValue, encodeValue, totalSize, type Payload } from '../../wire/payload.ts';
import { encodeThrown } from '../../wire/thrown.ts';
import type { Implementation, MethodCode } from '../code/actor-type.ts';
import type { IncomingCall, Outcome } from './incoming-call.ts';
import { applyMethod, interceptBatch } from './intercept.ts';

/** A failure of the runtime's own, which user code did not throw. */
export class Failure extends Error {
  constructor(readonly error: ActorError) {
    super(error.message);
  }
}

export function failed(error: ActorError): Outcome {
  return { status: Status.Failed, values: [encodeValue(error, 'error')] };
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

function unsendable(call: IncomingCall, what: string, problem: unknown): ActorError {
  const code = problem instanceof ActorError ? problem.code : 'NOT_SERIALIZABLE';
  const message = `${call.label} ran, but ${what} cannot be sent. ${messageOf(problem)}`;
  return new ActorError(code, message, { actorId: call.activation.id, ran: 'yes' });
}

/** The outcome of a call that threw. */
export function threw(call: IncomingCall, thrown: unknown): Outcome {
  if (thrown instanceof Failure) return failed(thrown.error);
  try {
    return { status: Status.Threw, values: [encodeThrown(thrown, call.activation.values)] };
  } catch (problem) {
    const what = thrown instanceof Error ? `what it threw (${thrown.name}: ${thrown.message})` : 'what it threw';
    return failed(unsendable(call, what, problem));
  }
}

export function encodeResult(call: IncomingCall, result: unknown): Payload {
  try {
    return encodeValue(call.form & (Form.Tell | Form.Post) ? undefined : result, 'result', 0, call.activation.values);
  } catch (problem) {
    const generator = /Generator]$/.test(Object.prototype.toString.call(result));
    const hint = new Error(`It is a generator: call ${call.method.name}.stream().`);
    throw new Failure(unsendable(call, 'its result', generator ? hint : problem));
  }
}

export function codeOf({ activation, method }: IncomingCall): MethodCode {
  return activation.type.code[method.index] as MethodCode;
}

export function argumentsOf(call: IncomingCall, index: number): unknown[] {
  try {
    return decodeValue(call.args[index] as Payload, call.activation.values) as unknown[];
  } catch (problem) {
    const message = `The arguments of ${call.label} could not be read. ${messageOf(problem)}`;
    const details = { actorId: call.activation.id, ran: index === 0 ? 'no' : 'maybe' } as const;
    throw new Failure(new ActorError('NOT_SERIALIZABLE', message, details));
  }
}

function returned(call: IncomingCall, values: Payload[]): Outcome {
  if (call.form & Form.Tell) return { status: Status.Returned, values: [] };
  if (values.length > 1 && totalSize(values) > MAX_VALUE_BYTES) {
    throw new Failure(unsendable(call, 'its results', new ActorError('TOO_LARGE', 'Together they are over 256 MiB.')));
  }
  return { status: Status.Returned, values };
}

function then<Result>(value: unknown, next: (value: unknown) => Result): Result | Promise<Result> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Runs the batch version, and checks that it gives one result for each entry. */
function applyBatchVersion<Result>(
  call: IncomingCall,
  entries: unknown[][],
  next: (results: unknown[]) => Result,
): Result | Promise<Result> {
  const { length } = entries;
  return then((codeOf(call).batch as Implementation).call(call.activation.actor, entries), (results) => {
    const list = Array.isArray(results) || (ArrayBuffer.isView(results) && 'length' in results);
    if (list && (results as unknown[]).length === length) return next(Array.from(results as unknown[]));
    const got = list ? `${(results as unknown[]).length} results` : 'no array';
    const message = `The batch version of ${call.label} returned ${got} for ${length} entries.`;
    throw new Failure(new ActorError('BAD_BATCH', message, { actorId: call.activation.id, ran: 'yes' }));
  });
}

function runBatchVersion<Result>(
  call: IncomingCall,
  entries: unknown[][],
  next: (results: unknown[]) => Result,
): Result | Promise<Result> {
  if (call.activation.type.incoming.length === 0) return applyBatchVersion(call, entries, next);
  const each = entries.map((args, index) => ({ call: call.merger?.members[index] ?? call, args }));
  return interceptBatch(each, (admitted) => applyBatchVersion(call, admitted, (results) => results)).then(next);
}

/** Each result is encoded before the next entry runs, which may change the object that was returned. */
function runEach(call: IncomingCall, single: Implementation): Outcome | Promise<Outcome> {
  const values: Payload[] = [];
  const finish = async (waiting: unknown): Promise<Outcome> => {
    values.push(encodeResult(call, await waiting));
    while (values.length < call.args.length) {
      if (call.aborted) throw new Failure(call.aborted);
      values.push(encodeResult(call, await applyMethod(call, single, argumentsOf(call, values.length))));
    }
    return returned(call, values);
  };
  while (values.length < call.args.length) {
    const result = applyMethod(call, single, argumentsOf(call, values.length));
    if (isThenable(result)) return finish(result);
    values.push(encodeResult(call, result));
  }
  return returned(call, values);
}

/** Runs a single call or an explicit batch. Throws or rejects with what the method threw. */
export function invoke(call: IncomingCall): Outcome | Promise<Outcome> {
  const { single, batch } = codeOf(call);
  if (single && !(call.form & Form.Batch)) {
    const result = applyMethod(call, single, argumentsOf(call, 0));
    if (!isThenable(result)) return returned(call, [encodeResult(call, result)]);
    return Promise.resolve(result).then((value) => returned(call, [encodeResult(call, value)]));
  }
  if (call.args.length === 0) return returned(call, []);
  if (!batch) return runEach(call, single as Implementation);
  const entries = call.args.map((_, index) => argumentsOf(call, index));
  return runBatchVersion(call, entries, (results) => {
    const error = results.find((result) => result instanceof Error);
    if (error) throw error;
    return returned(
      call,
      results.map((result) => encodeResult(call, result)),
    );
  });
}

/** Runs an automatic batch, and gives each of its calls an outcome of its own. */
export function invokeMerged(batch: IncomingCall, members: IncomingCall[]): Outcome[] | Promise<Outcome[]> {
  const entries = members.map((member) => argumentsOf(member, 0));
  return runBatchVersion(batch, entries, (results) =>
    members.map((member, index) => {
      const result = results[index];
      try {
        return result instanceof Error ? threw(member, result) : returned(member, [encodeResult(member, result)]);
      } catch (error) {
        return threw(member, error);
      }
    }),
  );
}
