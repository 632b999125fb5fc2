import { inspect } from 'node:util';

/** Why the runtime failed a call or a request. */
export type ActorErrorCode =
  | 'ACTOR_NOT_FOUND'
  | 'ACTOR_EXISTS'
  | 'UNKNOWN_TYPE'
  | 'UNKNOWN_METHOD'
  | 'NO_POOL'
  | 'BAD_BATCH'
  | 'INVALID_OPTION'
  | 'ACTOR_DIED'
  | 'ACTOR_FAILED'
  | 'MOVED'
  | 'DEADLOCK'
  | 'TIMEOUT'
  | 'CANCELLED'
  | 'NOT_SERIALIZABLE'
  | 'TOO_LARGE'
  | 'VALUE_RELEASED'
  | 'VALUE_LOST'
  | 'COLLECTIVE_FAILED'
  | 'OVERLOADED'
  | 'UNAVAILABLE'
  | 'UNAUTHORIZED'
  | 'CLOSED';

/** Whether the method of a failed call ran. Only `'no'` makes it safe to send any call again. */
export type Ran = 'no' | 'maybe' | 'yes';

/** What an `ActorError` says beyond its code and message. */
export interface ActorErrorDetails {
  /** The actor concerned. Default: none. */
  actorId?: string | undefined;
  /** Whether the method ran. Default: `'no'`. */
  ran?: Ran;
  /** The failure behind this one. Default: none. */
  cause?: unknown;
}

const BRAND = Symbol.for('actorcluster.error');

/** A failure of the runtime, as opposed to something that a method threw. */
export class ActorError extends Error {
  /** Why it failed. */
  readonly code: ActorErrorCode;
  /** The actor concerned, if there is one. */
  readonly actorId: string | undefined;
  /** Whether the method of the call that received this error ran. */
  readonly ran: Ran;

  /** Makes an error with a code, as the runtime does. */
  constructor(code: ActorErrorCode, message: string, details: ActorErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.actorId = details.actorId;
    this.ran = details.ran ?? 'no';
  }

  /** Makes `instanceof` hold for errors from another copy of this package too. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== ActorError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

// The bundler renames a class that refers to itself.
Object.defineProperty(ActorError, 'name', { value: 'ActorError' });
Object.defineProperties(ActorError.prototype, {
  [BRAND]: { value: true },
  name: { value: 'ActorError', writable: true, configurable: true },
});

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message: unknown = thrown instanceof Error ? thrown.message : thrown;
  // `String` would throw on an object with no prototype.
  return typeof message === 'string' ? message : inspect(message, { depth: 1 });
}
