import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ActorError } from '../../runtime/actor/errors.ts';
import { REF_ID, refId } from '../../runtime/actor/ref-id.ts';
import { decodeFrame, encodeFrame } from '../../runtime/wire/frame.ts';
import { packPlain, unpackPlain } from '../../runtime/wire/plain.ts';
import {
  decodeValue,
  encodeValue,
  payloadFromBytes,
  payloadSize,
  payloadToBytes,
  type DecodeContext,
  type Payload,
} from '../../runtime/wire/payload.ts';

let constructed = 0;
class HttpError extends RangeError {
  override name = 'HttpError';
  constructor(readonly status: number) {
    super(`status ${status}`, { cause: new TypeError('inner') });
    constructed++;
  }
}
class Unexported extends HttpError {}

const makeRef = (id: string) => new Proxy({}, { get: (_, key) => (key === REF_ID ? id : () => 'a method') });
const context: DecodeContext = { ref: makeRef, errorClass: (name) => (name === 'HttpError' ? HttpError : undefined) };
const stored = (value: unknown) => payloadToBytes(encodeValue(value, 'value'));

/** Through a frame and then through storage. */
function carry<T>(value: T): T {
  const sent = decodeFrame(encodeFrame([[0, 0, { deep: [encodeValue(value, 'value')] }]]));
  const [payload] = (sent[0]![2] as { deep: Payload[] }).deep;
  return decodeValue(payloadFromBytes(payloadToBytes(payload!)), context) as T;
}

function refusal(value: unknown): ActorError {
  try {
    encodeValue([value], 'args', 1);
  } catch (error) {
    return error as ActorError;
  }
  throw new Error('The value was accepted.');
}

const nested = (depth: number, wrap: (inner: unknown) => unknown = (inner) => [inner]) =>
  Array.from({ length: depth }).reduce(wrap, 0);

const anyText = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom('\ud800', '\udc00', '\ufeff', 'a', '\0'), maxLength: 100, size: 'max' }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', 'length', '0'),
);
const anyValue = fc.anything({
  key: anyText,
  values: [
    anyText,
    fc.double(),
    fc.maxSafeInteger(),
    fc.bigInt(),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.bigInt64Array(),
    fc.constantFrom(undefined, null, true, false, -0, 2n ** 63n, -(2n ** 63n)),
  ],
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withSparseArray: true,
  withTypedArray: true,
});

describe('any accepted value', () => {
  test('comes back equal', () => {
    fc.assert(
      fc.property(anyValue, (value) => isDeepStrictEqual(carry(value), value)),
      { seed: 1, numRuns: 1500 },
    );
  });

  test('gives the same bytes as its copy', () => {
    fc.assert(
      fc.property(anyValue, (value) => Buffer.compare(stored(value), stored(carry(value))) === 0),
      { seed: 2, numRuns: 300 },
    );
  });

  test('keeps its cycles and shared references', () => {
    const makers = [() => [], () => ({}), () => new Map(), () => new Set(), () => new Error('e')];
    const links = (node: object): unknown[] =>
      node instanceof Map ? [...node].flat() : node instanceof Set ? [...node] : Object.values(node);
    const graphs = fc.tuple(
      fc.array(fc.nat(4), { minLength: 1 }),
      fc.array(fc.tuple(fc.nat(), fc.nat()), { size: 'medium' }),
    );
    const check = fc.property(graphs, ([kinds, edges]) => {
      const nodes = kinds.map((kind): object => makers[kind]!());
      edges.forEach(([from, to], index) => {
        const [source, target] = [nodes[from % nodes.length]!, nodes[to % nodes.length]];
        if (source instanceof Map) source.set(target, source);
        else if (source instanceof Set) source.add(target);
        else Object.assign(source, { [index]: target });
      });
      const wiring = (all: object[]) => all.map((node) => links(node).map((link) => all.indexOf(link as object)));
      expect(wiring(carry(nodes))).toEqual(wiring(nodes));
    });
    fc.assert(check, { seed: 3, numRuns: 200 });
  });
});

describe('values that msgpackr alone would change', () => {
  test.each<[string, unknown]>([
    ['negative zero', [-0, 0, NaN, -Infinity]],
    ['a lone surrogate', { '\ud800': 'a\udfffb'.repeat(100) }],
    ['a byte-order mark', `\ufeff${'x'.repeat(100)}`],
    ['an own __proto__', JSON.parse('{"__proto__":{"polluted":true},"constructor":1,"toJSON":2}')],
    ['holes', Object.assign(new Array(5), { 1: undefined, 3: 3 })],
    ['a hole and a named property', Object.assign(new Array(2), { 0: 1, named: 2 })],
    ['a long array with a named property', Object.assign(new Array(100).fill(1), { named: 2 })],
    ['a match', /(?<letter>b)/.exec('abc')],
    ['huge integers', [2n ** 64n, -(2n ** 200n), 2 ** 53, -(2 ** 40)]],
    ['a RegExp', Object.assign(/a\/\n/giu, { lastIndex: 3 })],
    ['a DataView', new DataView(Uint8Array.of(1, 2, 3).buffer, 1)],
    ['empty binary data', [new ArrayBuffer(0), Buffer.alloc(0), new Float64Array(0)]],
    ['more keys than 16 bits count', Object.fromEntries(Array.from({ length: 70_000 }, (_, n) => [`k${n}`, n]))],
    ['rows of many shapes', Array.from({ length: 100 }, (_, n) => ({ [`k${n % 11}`]: { n }, same: [{}] }))],
  ])('%s', (_, value) => expect(isDeepStrictEqual(carry(value), value)).toBe(true));

  test('an invalid Date', () => expect(carry(new Date(NaN)).getTime()).toBeNaN());

  test('an array that is almost all holes stays small', () => {
    const sparse = Object.assign([], { 4_000_000_000: 'last' });
    expect(stored(sparse).length).toBeLessThan(50);
    expect(Object.entries(carry(sparse))).toEqual([['4000000000', 'last']]);
    expect(carry(sparse).length).toBe(4_000_000_001);
  });

  test('built-in values from another realm', () => {
    const source = '({ list: [new Map([[1, 2]]), new Date(5), Float32Array.of(1)], error: new TypeError("e") })';
    const { list, error } = carry(runInNewContext(source));
    expect(list).toStrictEqual([new Map([[1, 2]]), new Date(5), Float32Array.of(1)]);
    expect(error).toBeInstanceOf(TypeError);
  });

  test('refs, wherever they are', () => {
    const ref = makeRef('a.b *');
    const copy = carry({ ref, map: new Map([[ref, 1]]) });
    expect(refId(copy.ref)).toBe('a.b *');
    expect(copy.map.has(copy.ref)).toBe(true);
  });
});

describe('binary data', () => {
  const counting = (length: number) => Uint8Array.from({ length }, (_, n) => n + 1).buffer;

  test('a view carries only its own bytes', () => {
    const huge = new Float64Array(1_000_000).fill(7);
    const [first, last] = carry([huge.subarray(1, 3), huge.subarray(-2)]);
    expect([first, last]).toEqual([Float64Array.of(7, 7), Float64Array.of(7, 7)]);
    expect(first!.buffer.byteLength + last!.buffer.byteLength).toBe(32);
    expect(carry([Buffer.from('12345678'), Buffer.from('b')])[0]!.buffer.byteLength).toBe(8);
  });

  test('views on one buffer go on sharing it, without what lies between them', () => {
    const buffer = counting(32);
    const views = [
      new Uint8Array(buffer, 3, 6),
      new Uint32Array(buffer, 8, 1),
      new Float64Array(buffer, 24, 1),
    ] as const;
    const copy = carry(views);
    expect(copy).toEqual(views);
    expect(new Set(copy.map((view) => view.buffer)).size).toBe(1);
    expect(new Uint8Array(copy[0].buffer).filter(Boolean).length).toBe(9 + 8);
    copy[1][0] = 0;
    expect(copy[0][5]).toBe(0);
  });

  test('a view keeps its place when its buffer is sent too', () => {
    const buffer = counting(16);
    const copy = carry({ view: new Uint16Array(buffer, 4, 2), buffer });
    expect(copy.view.buffer).toBe(copy.buffer);
    expect([copy.view.byteOffset, copy.view.length, copy.buffer]).toEqual([4, 2, buffer]);
  });
});

describe('errors', () => {
  test('keep class, fields, cause and stack, and no constructor runs', () => {
    const error = new HttpError(404);
    const before = constructed;
    const copy = carry(error);
    expect(constructed).toBe(before);
    expect(Object.getPrototypeOf(copy)).toBe(HttpError.prototype);
    expect(Object.getOwnPropertyDescriptors(copy).cause).toMatchObject({
      enumerable: false,
      value: expect.any(TypeError),
    });
    expect([copy.message, copy.stack, { ...copy }]).toEqual([
      'status 404',
      error.stack,
      { name: 'HttpError', status: 404 },
    ]);
  });

  test('of an unknown class take the nearest known one, and keep their name', () => {
    expect(Object.getPrototypeOf(carry(new Unexported(1)))).toBe(HttpError.prototype);
    class Secretive extends SyntaxError {
      #name = 'Secretive';
      override get name() {
        return this.#name;
      }
    }
    expect(carry(new Secretive())).toBeInstanceOf(SyntaxError);
    const copy = decodeValue(encodeValue(new Secretive(), 'e'), { ...context, errorClass: () => Secretive });
    expect(copy).toBeInstanceOf(Secretive);
    expect((copy as Error).name).toBe('Secretive');
  });

  test('of the platform and the runtime keep their class', () => {
    const aggregate = carry(new AggregateError([new URIError('one')], 'all'));
    expect(aggregate).toBeInstanceOf(AggregateError);
    expect(aggregate.errors).toEqual([new URIError('one')]);
    const { reason } = AbortSignal.abort();
    expect(carry(reason)).toBeInstanceOf(DOMException);
    expect(carry(reason)).toMatchObject({ name: 'AbortError', code: 20, message: reason.message, stack: reason.stack });
    const failure = carry(new ActorError('TIMEOUT', 'late', { actorId: 'a', ran: 'maybe' }));
    expect(failure).toBeInstanceOf(ActorError);
    expect(failure).toMatchObject({ name: 'ActorError', code: 'TIMEOUT', actorId: 'a', ran: 'maybe' });
  });

  test.each([
    ['ENOENT', () => readFileSync('/no/such/file')],
    ['ERR_INVALID_ARG_TYPE', () => Buffer.from(1 as never)],
    ['ERR_INVALID_URL', () => new URL('no url')],
  ])('from Node keep their code: %s', async (code, fail) => {
    const error: Error = await Promise.resolve()
      .then(fail)
      .then(
        () => new Error(),
        (thrown) => thrown,
      );
    expect(carry(error)).toMatchObject({ code, name: error.name, message: error.message, stack: error.stack });
  });
});

describe('what cannot be sent is refused with its path and a way out', () => {
  class Point {}
  const transferred = new ArrayBuffer(8);
  structuredClone(transferred, { transfer: [transferred] });

  const cases: [unknown, RegExp][] = [
    [{ a: [1, () => {}] }, /^args\[0\]\.a\[1\] is a function.*Send/],
    [{ 'a b': Symbol() }, /^args\[0\]\['a b'\] is a symbol.*Use a string/],
    [new Map([['k', new Point()]]), /^args\[0\]\.get\('k'\) is an instance of Point.*plain object/],
    [new Map().set(1, 1).set(new Point(), 1), /^args\[0\]\.keys\(\)\[1\] is an instance of Point/],
    [new Set([1, Promise.resolve()]), /^args\[0\]\.values\(\)\[1\] is an instance of Promise.*Await/],
    [new (class Stack extends Array {})(), /instance of Stack.*\[\.\.\.value\]/],
    [new (class Cache extends Map {})(), /instance of Cache.*new Map/],
    [new (class Date {})(), /instance of Date/],
    [Object.create({ inherited: 1 }), /a prototype of its own/],
    [Object.create(Map.prototype), /could not be read/],
    [Object.create(Uint8Array.prototype), /instance of Uint8Array/],
    [new Number(1), /instance of Number/],
    [new SharedArrayBuffer(1), /SharedArrayBuffer.*typed array/],
    [Reflect.construct(ArrayBuffer, [1, { maxByteLength: 2 }]), /resizable/],
    [transferred, /could not be read.*detached/],
    [{ [Symbol('tag')]: 1 }, /has the key Symbol\(tag\)/],
    [Object.assign([], { [Symbol('tag')]: 1 }), /has the key Symbol\(tag\)/],
    [Object.assign(new Map(), { extra: 1 }), /has the property extra, which a Map cannot carry/],
    [Object.assign(new Float32Array(2), { shape: [2] }), /has the property shape/],
    [Object.assign(new Float32Array(5000), { shape: [5000] }), /has the property shape/],
    [Object.assign(Buffer.alloc(5000), { type: 'png' }), /has the property type/],
    [Object.assign(new Error(), { retry() {} }), /^args\[0\]\.retry is a function/],
    [Object.defineProperty({}, 'bad', { enumerable: true, get: () => JSON.parse('') }), /\.bad could not be read/],
  ];
  for (const [value, message] of cases) {
    test(message.source.replaceAll('\\', ''), () => {
      expect(refusal(value)).toMatchObject({
        code: 'NOT_SERIALIZABLE',
        ran: 'no',
        message: expect.stringMatching(message),
      });
    });
  }
});

describe('limits', () => {
  test.each<[string, (inner: unknown) => unknown]>([
    ['arrays', (inner) => [inner]],
    ['objects', (inner) => ({ inner })],
    ['maps', (inner) => new Map([[0, inner]])],
    ['causes', (inner) => new Error('e', { cause: inner })],
  ])('%s nest 1,000 deep and no more', (_, wrap) => {
    const deepest = nested(1000, wrap);
    expect(Buffer.compare(stored(carry(deepest)), stored(deepest))).toBe(0);
    expect(() => encodeValue([deepest], 'args', 1)).not.toThrow();
    expect(refusal(wrap(deepest))).toMatchObject({
      code: 'TOO_LARGE',
      message: expect.stringMatching(/^.{0,300} is nested/),
    });
  });

  test('more than 256 MiB is refused before it is copied', () => {
    expect(refusal(new Uint8Array(2 ** 28 + 1)).code).toBe('TOO_LARGE');
    expect(refusal(new Array(100_000).fill('x'.repeat(2 ** 20))).message).toMatch(/^args\[0\]\[255\] .*256 MiB/);
  });
});

describe('a payload', () => {
  test.each([1, 1000])('of %i rows is captured when made, and decodes to a fresh value each time', (rows) => {
    const make = () => Array.from({ length: rows }, () => ({ list: [1], bytes: Uint8Array.of(1) }));
    const spoil = ([row]: ReturnType<typeof make>) => (row!.list.push(2), row!.bytes.fill(2));
    const value = make();
    const payload = encodeValue(value, 'value');
    spoil(value);
    spoil(decodeValue(payload, context) as typeof value);
    expect(decodeValue(payload, context)).toEqual(make());
  });

  test('knows its size', () => {
    expect(payloadSize(encodeValue([new Uint8Array(50_000), 'x'.repeat(50_000)], 'v')) / 100_000).toBeCloseTo(1, 2);
  });

  test('can be kept in a record', () => {
    const record = unpackPlain(packPlain({ args: encodeValue([new Set([-0, 1n])], 'args') })) as { args: Payload };
    expect(decodeValue(record.args, context)).toEqual([new Set([0, 1n])]);
  });

  test.each([[null], [[]], [[1, {}]], [[1, [99]]], [[1, [11, 5]]], [[1, [1, 3, 1]]], [[1, [9, 'Buffer', 0, 0, 1]]]])(
    'that is corrupt throws: %j',
    (payload) => expect(() => decodeValue(payload as never, context)).toThrow(/corrupt/),
  );

  test('of a newer stored version is refused by name', () => {
    expect(() => payloadFromBytes(Uint8Array.of(2, ...stored(1).subarray(1)))).toThrow(/format version 2/);
  });

  test('stored in format 1 still opens', () => {
    const bytes = Buffer.from(
      readFileSync(new URL('../support/value-format-1.txt', import.meta.url), 'latin1'),
      'base64',
    );
    const { ref, error, ...rest } = decodeValue(payloadFromBytes(bytes), context) as Record<string, unknown>;
    const shared = { n: 1 };
    expect(refId(ref)).toBe('counter');
    expect(error).toBeInstanceOf(HttpError);
    expect(error).toMatchObject({ message: 'status 404', status: 404, stack: 'the stack' });
    expect(rest).toStrictEqual({
      scalars: [undefined, null, true, -0, 1.5, 2n, -(2n ** 70n), 'é', '\ud800'],
      rows: [shared, shared, { n: 2 }, Object.assign(Object.create(null), { n: 3 })],
      holes: Object.assign(new Array(3), { 1: 1 }),
      builtIn: [new Map([[1, new Set([2])]]), new Date(1e12), /a/g, Float32Array.of(1, 2), Buffer.from('b')],
      long: 'x'.repeat(600),
    });
  });
});
