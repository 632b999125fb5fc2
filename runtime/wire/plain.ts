import { Claim, type Bytes } from './claim.ts';
import { pack, unpack } from './msgpack.ts';

/** The keys that lead from a message to something in it. */
export type Path = (string | number)[];

/**
 * Roughly the bytes that plain data take when packed.
 * Throws on what is not plain, which msgpackr would turn into something else without a word.
 */
export function weigh(data: unknown): number {
  if (typeof data === 'string') return 2 + data.length;
  if (typeof data !== 'object' || data === null) return weighScalar(data);
  if (!Array.isArray(data)) return weighObject(data);
  let bytes = 2;
  for (const item of data) bytes += typeof item === 'number' ? 4 : weigh(item);
  return bytes;
}

function weighScalar(data: unknown): number {
  const fits = typeof data === 'bigint' ? BigInt.asIntN(64, data) === data : typeof data !== 'function';
  if (!fits || typeof data === 'symbol') throw new TypeError(`This ${typeof data} is not plain data.`);
  return 4;
}

function weighObject(data: object): number {
  if (data instanceof Uint8Array || data instanceof Claim) return 4 + data.byteLength;
  const tag = Object.prototype.toString.call(data);
  if (tag !== '[object Object]') throw new TypeError(`${tag} is not plain data.`);
  let bytes = 2;
  for (const key of Object.keys(data)) {
    if (key === '__proto__') throw new TypeError('Plain data cannot have the key "__proto__".');
    bytes += 1 + key.length + weigh(data[key as keyof object]);
  }
  return bytes;
}

/** A copy of plain data with something else in the place of binary data. `path` is valid only during the call. */
export function replaceBinary(data: unknown, replace: (bytes: Bytes, path: Path) => unknown, path: Path = []): unknown {
  if (typeof data !== 'object' || data === null) return data;
  if (data instanceof Claim || data instanceof Uint8Array) return replace(data, path);
  const visit = (item: unknown, key: string | number): unknown => {
    path.push(key);
    const copy = replaceBinary(item, replace, path);
    path.pop();
    return copy;
  };
  if (Array.isArray(data)) return data.map(visit);
  return Object.fromEntries(Object.entries(data).map(([key, item]) => [key, visit(item, key)]));
}

/** The same, for claims alone. */
export function replaceClaims(data: unknown, replace: (claim: Claim, path: Path) => unknown): unknown {
  return replaceBinary(data, (bytes, path) => (bytes instanceof Claim ? replace(bytes, path) : bytes));
}

/** Puts bytes back where `null` was left for them. Throws if the path leads to anything else. */
export function place(data: unknown, path: Path, bytes: Bytes): void {
  type Container = Record<string | number, unknown>;
  const own = (container: unknown, key: string | number): unknown =>
    Object.hasOwn(container as object, key) ? (container as Container)[key] : undefined;
  const parent = path.slice(0, -1).reduce(own, data) as Container;
  if (own(parent, path.at(-1)!) !== null) throw new Error('A large value has no place in its message.');
  parent[path.at(-1)!] = bytes;
}

/** Packs plain data, with the bytes of its payloads, so that the result stands alone. */
export function packPlain(data: unknown): Uint8Array {
  weigh(data);
  return pack(replaceClaims(data, (claim) => claim.region.peek(claim.byteLength)));
}

/** Reads what `packPlain` wrote, or throws. Binary data in the result are views of `bytes`. */
export function unpackPlain(bytes: Uint8Array): unknown {
  return unpack(bytes);
}
