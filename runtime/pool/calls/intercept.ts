// Runs the incoming interceptors of an actors module around its methods.
import { messageOf } from '../../actor/errors.ts';
import { intercept, type InterceptedIncomingCall } from '../../actor/interceptors.ts';
import type { Implementation } from '../code/actor-type.ts';
import type { IncomingCall } from './incoming-call.ts';

function describe(call: IncomingCall, args: unknown[]): InterceptedIncomingCall {
  const { id: actorId, type, actor } = call.activation;
  const headers = (call.headers ??= {});
  return { actorId, method: call.method.name, kind: call.kind, args, headers, type: type.name, actor };
}

/** Gives what the method returns; with interceptors, a promise of what they make of that. */
export function applyMethod(call: IncomingCall, method: Implementation, args: unknown[]): unknown {
  const { actor, type } = call.activation;
  if (type.incoming.length === 0) return method.apply(actor, args);
  const seen = describe(call, args);
  return intercept(type.incoming, seen, () => method.apply(actor, seen.args));
}

interface Admitted {
  args: unknown[];
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * Takes each entry of a batch through the interceptors by itself, so that none can pass unseen. `run` gets the entries
 * that they let through, once every entry has been let through or answered. A failed entry's result is its `Error`.
 */
export function interceptBatch(
  entries: { call: IncomingCall; args: unknown[] }[],
  run: (entries: unknown[][]) => unknown[] | Promise<unknown[]>,
): Promise<unknown[]> {
  const undecided = new Set(entries);
  const admitted: Admitted[] = [];
  const decide = (entry: (typeof entries)[number]): void => {
    undecided.delete(entry);
    if (undecided.size > 0 || admitted.length === 0) return;
    const batch = admitted.splice(0);
    new Promise<unknown[]>((resolve) => resolve(run(batch.map(({ args }) => args)))).then(
      (results) => results.forEach((result, at) => batch[at]?.[result instanceof Error ? 'reject' : 'resolve'](result)),
      (error: unknown) => batch.forEach((each) => each.reject(error)),
    );
  };
  const results = entries.map((entry) => {
    const seen = describe(entry.call, entry.args);
    const join = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        admitted.push({ args: seen.args, resolve, reject });
        decide(entry);
      });
    return intercept(entry.call.activation.type.incoming, seen, join)
      .catch((thrown: unknown) => (thrown instanceof Error ? thrown : new Error(messageOf(thrown))))
      .finally(() => decide(entry));
  });
  return Promise.all(results);
}
