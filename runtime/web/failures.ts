import type { Context } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { ActorError, type ActorErrorCode } from '../actor/errors.ts';
import { toJsonValue } from './json-values.ts';

/** A request that is turned down before it reaches the cluster. */
export class Refusal extends Error {
  constructor(
    readonly status: ContentfulStatusCode,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function badRequest(message: string): Refusal {
  return new Refusal(400, 'BAD_REQUEST', message);
}

/** The faults of the request itself. Once the method has run, the same codes are about a call that it made. */
const BEFORE_RUNNING: Partial<Record<ActorErrorCode, ContentfulStatusCode>> = {
  ACTOR_NOT_FOUND: 404,
  UNKNOWN_METHOD: 404,
  UNKNOWN_TYPE: 404,
  INVALID_OPTION: 400,
  NOT_SERIALIZABLE: 400,
  TOO_LARGE: 413,
};

const NOT_SERVED: Partial<Record<ActorErrorCode, ContentfulStatusCode>> = {
  OVERLOADED: 503,
  UNAVAILABLE: 503,
  CLOSED: 503,
  ACTOR_FAILED: 503,
  TIMEOUT: 504,
};

function statusOf(thrown: unknown): ContentfulStatusCode {
  if (!(thrown instanceof ActorError) || thrown.ran === 'yes') return 500;
  return (thrown.ran === 'no' ? BEFORE_RUNNING[thrown.code] : undefined) ?? NOT_SERVED[thrown.code] ?? 500;
}

/** What was thrown, as the JSON of a failure's `error`. */
export function describeFailure(thrown: unknown): unknown {
  if (thrown instanceof Error) return (toJsonValue(thrown) as { $error: unknown }).$error;
  const message = typeof thrown === 'string' ? thrown : 'The method threw a value that is not an error.';
  return { message, thrown: toJsonValue(thrown) };
}

/** The answer to a request that failed: `{ error }`, always with a message. */
export function answerFailure(thrown: unknown, c: Context): Response {
  if (thrown instanceof Refusal)
    return c.json({ error: { code: thrown.code, message: thrown.message } }, thrown.status);
  return c.json({ error: describeFailure(thrown) }, statusOf(thrown));
}
