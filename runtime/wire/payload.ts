import { captureBytes } from './cache.ts';
import { unwrap, wrap } from './envelope.ts';
import { Claim, type Bytes } from './claim.ts';
import { pack } from './msgpack.ts';
import { decodeTree, type DecodeContext } from './value/decoder.ts';
import { encodeTree } from './value/encoder.ts';
import { Refusal, tooLarge } from './value/refusal.ts';
import { expectShape, isSafeText, MAX_BYTES, Tag, type Tree } from './value/tree.ts';

export type { DecodeContext } from './value/decoder.ts';
export { exportedValueTypes, type ValueTypes } from './value/value-types.ts';
export type { ErrorClass } from './value/errors.ts';

declare const opaque: unique symbol;

/** A captured value. It is plain data, so it can sit anywhere in a message or a record. */
export interface Payload {
  readonly [opaque]: true;
}

/** `body` is a tree in MessagePack, or the tree itself, whose root is never bytes. Release 0.1 packs only large ones. */
type Parts = [size: number, body: Tree, buffers?: Bytes[]];

/** What most calls carry travels bare: a result that is a number, or arguments that are all scalars. */
type Scalars = [negativeSize: number, ...items: unknown[]];
type Form = Parts | Scalars | number;

const MAX_INLINE_BYTES = 512;

const STORED_VERSION = 1;

/** What a value needs from the process that sends it. */
export type EncodeContext = Pick<DecodeContext, 'valueTypes'>;

/**
 * Captures a value, or throws an `ActorError`: `NOT_SERIALIZABLE` or `TOO_LARGE`, with a path that starts at `root`.
 *
 * `ownLevels` is 1 for a list of arguments. The runtime made that array itself, so it is not searched for holes, named
 * properties or shared references, and does not count as nesting.
 */
export function encodeValue(value: unknown, root: string, ownLevels: 0 | 1 = 0, context?: EncodeContext): Payload {
  if (typeof value === 'number' && !Object.is(value, -0)) return seal(value);
  if (value === undefined || value === null || typeof value === 'boolean') return seal([1, value]);
  if (isShortText(value)) return seal([1 + value.length, value]);
  const ownList = ownLevels === 1 && Array.isArray(value);
  const scalars = ownList && asScalars(value);
  return scalars ? seal(scalars) : encodeWhole(value, root, ownList, context);
}

function encodeWhole(value: unknown, root: string, ownList: boolean, context: EncodeContext | undefined): Payload {
  try {
    const { body, buffers } = encodeTree(value, ownList, context?.valueTypes);
    let size = body.length;
    if (buffers) for (const buffer of buffers) size += buffer.length;
    if (size > MAX_BYTES) throw tooLarge();
    return seal(buffers ? [size, body, buffers.map(captureBytes)] : [size, body]);
  } catch (thrown) {
    throw Refusal.at(root, thrown).toActorError();
  }
}

/**
 * A value with its binary data apart. That data is not copied, and does not count towards the limit: it is still the
 * caller's memory. Throws as `encodeValue` does.
 */
export function encodeParts(
  value: unknown,
  root: string,
  context?: EncodeContext,
): { body: Uint8Array; buffers: Uint8Array[] } {
  try {
    const { body, buffers = [] } = encodeTree(value, false, context?.valueTypes);
    if (body.length > MAX_BYTES) throw tooLarge();
    return { body: payloadToBytes(seal([body.length, body])), buffers };
  } catch (thrown) {
    throw Refusal.at(root, thrown).toActorError();
  }
}

/** Builds a value from what `encodeParts` gave. Its arrays are views of `buffers`. Throws if `body` is corrupt. */
export function decodeParts(body: Uint8Array, buffers: ArrayBuffer[], context: DecodeContext): unknown {
  return decodeTree(packed(open(payloadFromBytes(body))[1]), context, (index) => buffers[index]);
}

function isShortText(value: unknown): value is string {
  return typeof value === 'string' && value.length < MAX_INLINE_BYTES && isSafeText(value);
}

function asScalars(items: unknown[]): Scalars | undefined {
  const scalars = new Array<unknown>(items.length + 1) as Scalars;
  let size = 2;
  for (let index = 0; index < items.length; index++) {
    const item = (scalars[index + 1] = items[index]);
    if (isShortText(item)) size += 1 + item.length;
    else if (typeof item === 'boolean' || (typeof item === 'number' && !Object.is(item, -0))) size += 5;
    else return undefined;
  }
  scalars[0] = -size;
  return size > MAX_INLINE_BYTES ? undefined : scalars;
}

function isScalars(form: Form): form is Scalars {
  return Array.isArray(form) && form[0] < 0;
}

/** Builds the value anew each time. Throws if the payload is corrupt. */
export function decodeValue(payload: Payload, context: DecodeContext): unknown {
  const form = payload as unknown as Form;
  if (typeof form === 'number') return form;
  if (isScalars(form)) return form.slice(1);
  const { 1: body, 2: buffers } = open(payload);
  if (typeof body !== 'object' || body === null) return body;
  return decodeTree(packed(body), context, buffers && ((index) => takeBytes(buffers[index])));
}

function packed(body: Tree): Uint8Array {
  return body instanceof Uint8Array ? body : pack(body);
}

function takeBytes(source: Bytes | undefined): ArrayBuffer | undefined {
  if (source instanceof Claim) return source.region.take(source.byteLength);
  return source instanceof Uint8Array ? new Uint8Array(source).buffer : undefined;
}

/** Roughly the bytes that a payload takes on the wire. */
export function payloadSize(payload: Payload): number {
  const form = payload as unknown as Form;
  return typeof form === 'number' ? 5 : Math.abs(form[0]);
}

/** The sum of `payloadSize`. */
export function totalSize(payloads: readonly Payload[]): number {
  let bytes = 0;
  for (let index = 0; index < payloads.length; index++) bytes += payloadSize(payloads[index]!);
  return bytes;
}

/** Gives back a payload's shared memory, if it has any, sooner than collection would. Do not use it afterwards. */
export function releasePayload(payload: Payload): void {
  const buffers = Array.isArray(payload) && payload.length === 3 && (payload[2] as unknown);
  if (Array.isArray(buffers)) buffers.forEach((buffer) => buffer instanceof Claim && buffer.release());
}

/** `releasePayload` for each. */
export function releasePayloads(payloads: readonly Payload[]): void {
  for (let index = 0; index < payloads.length; index++) releasePayload(payloads[index]!);
}

/** The form for storage: it stands alone, and equal values give equal bytes. */
export function payloadToBytes(payload: Payload): Uint8Array {
  const [size, body, buffers = []] = open(payload);
  const contents = buffers.map((bytes) => (bytes instanceof Claim ? bytes.region.peek(bytes.byteLength) : bytes));
  const bytes = wrap(contents.length > 0 ? [size, body, contents] : [size, body], STORED_VERSION);
  // These bytes may be kept for long, and as a view they would keep the encoder's whole buffer with them.
  return bytes.length < bytes.buffer.byteLength / 2 ? Buffer.from(bytes) : bytes;
}

/** Reads what `payloadToBytes` wrote, or throws. The payload keeps `bytes`, which must not change. */
export function payloadFromBytes(bytes: Uint8Array): Payload {
  return seal(open(unwrap(bytes, STORED_VERSION, 'stored value') as Payload));
}

function seal(form: Form): Payload {
  return form as unknown as Payload;
}

/** The general form, which is the only one that is stored. */
function open(payload: Payload): Parts {
  const form = payload as unknown as Form;
  if (typeof form === 'number') return [(form | 0) === form ? 1 : 5, form];
  if (isScalars(form)) return [-form[0], [Tag.Array, ...(form.slice(1) as Tree[])]];
  expectShape(Array.isArray(payload) && payload.length >= 2 && typeof payload[0] === 'number', 'payload');
  return payload as unknown as Parts;
}
