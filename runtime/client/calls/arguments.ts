// Encodes a call's arguments at the moment of the call, so that later changes to them do not count.
import { ActorError } from '../../actor/errors.ts';
import { MAX_VALUE_BYTES } from '../../actor/limits.ts';
import { encodeValue, totalSize, type Payload } from '../../wire/payload.ts';
import type { Callee, Caller } from './caller.ts';

export function capture({ values }: Caller, { actorId, method }: Callee, args: unknown[]): Payload {
  try {
    return encodeValue(args, 'args', 1, values);
  } catch (error) {
    if (!(error instanceof ActorError)) throw error;
    throw new ActorError(error.code, `${actorId}.${method} was not sent. ${error.message}`, { actorId });
  }
}

/** Arguments as they were at one moment, or the reason why they cannot be sent. */
export class Captured {
  readonly #payload: Payload | undefined;
  readonly #failure: { error: unknown } | undefined;

  constructor(
    caller: Caller,
    readonly callee: Callee,
    args: unknown[],
  ) {
    try {
      this.#payload = capture(caller, callee, args);
    } catch (error) {
      this.#failure = { error };
    }
  }

  payload(): Payload {
    if (this.#failure) throw this.#failure.error;
    return this.#payload as Payload;
  }
}

/** `given` holds the entries, or one array of them. */
export function batchArguments({ actorId, method }: Callee, given: unknown[]): Payload[] {
  const entries: unknown[] = given.length === 1 && Array.isArray(given[0]) ? given[0] : given;
  const payloads = new Array<Payload>(entries.length);
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index];
    if (!(entry instanceof Captured) || entry.callee.method !== method || entry.callee.actorId !== actorId) {
      const found = entry instanceof Captured ? `is for ${entry.callee.actorId}.${entry.callee.method}` : 'is not one';
      const message = `A batch of ${actorId}.${method} takes entries from that method's delay(), and entry ${index} ${found}.`;
      throw new ActorError('BAD_BATCH', message, { actorId });
    }
    payloads[index] = entry.payload();
  }
  const bytes = totalSize(payloads);
  if (bytes <= MAX_VALUE_BYTES) return payloads;
  const message = `A batch of ${actorId}.${method} has ${bytes} bytes of arguments, and the limit is 256 MiB. Split it.`;
  throw new ActorError('TOO_LARGE', message, { actorId });
}
