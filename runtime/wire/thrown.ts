import {
  encodeValue,
  payloadSize,
  payloadToBytes,
  releasePayload,
  type EncodeContext,
  type Payload,
} from './payload.ts';
import { hidesObjects, sendableCopy } from './value/sendable.ts';
import { MAX_BYTES } from './value/tree.ts';

/** What an error that is too large as a whole may still carry in each field. */
const MAX_ERROR_FIELD_BYTES = 2 ** 20;

/**
 * Captures what a method threw. An error or a plain object goes without the parts that cannot be sent, whose paths
 * it lists in the field `omitted`. For anything else this throws as `encodeValue` does.
 */
export function encodeThrown(thrown: unknown, context?: EncodeContext): Payload {
  const fits = (value: unknown, maxBytes: number): boolean => {
    const payload = attempt(() => encodeValue(value, 'error', 0, context));
    if (payload !== undefined) releasePayload(payload);
    return payload !== undefined && payloadSize(payload) <= maxBytes;
  };
  const encodeCopy = (maxBytes: number, wholeFields: boolean): Payload | undefined => {
    const copy = sendableCopy(thrown, (value) => fits(value, maxBytes), wholeFields);
    return copy === undefined ? undefined : encodeValue(copy, 'error', 0, context);
  };
  const withHidden = attempt(() => (hidesObjects(thrown) ? encodeCopy(MAX_BYTES, false) : undefined));
  try {
    return withHidden ?? encodeValue(thrown, 'error', 0, context);
  } catch (problem) {
    const tooMuch = (problem as { code?: unknown }).code === 'TOO_LARGE';
    const payload =
      (tooMuch ? undefined : attempt(() => encodeCopy(MAX_BYTES, false))) ??
      attempt(() => encodeCopy(MAX_ERROR_FIELD_BYTES, true));
    if (payload === undefined) throw problem;
    return payload;
  }
}

/** The same, as records hold it. */
export function thrownToBytes(thrown: unknown): Uint8Array {
  const payload = encodeThrown(thrown);
  const bytes = payloadToBytes(payload);
  releasePayload(payload);
  return bytes;
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
