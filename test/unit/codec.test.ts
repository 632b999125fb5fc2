// The codec's own ways of being fast must not show in its results. values.test.ts has what it promises.
import { inspect, isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { pack, unpack } from '../../runtime/wire/msgpack.ts';
import { decodeParts, decodeValue, encodeParts, encodeValue, type DecodeContext } from '../../runtime/wire/payload.ts';

const context: DecodeContext = { ref: () => undefined, errorClass: () => undefined };
const copyOf = <T>(value: T) => decodeValue(encodeValue(value, 'value'), context) as T;
const bodyOf = (value: unknown) => (encodeValue([value], 'value') as unknown as [number, Buffer])[1];
const fromBody = (body: unknown) => (decodeValue([1, body] as never, context) as unknown[])[0];

/** Enough objects of one shape for a function to be made for it. */
const rows = <T>(make: (n: number) => T) => Array.from({ length: 300 }, (_, n) => make(n));

afterEach(() => void vi.unstubAllGlobals());

const powers = [5, 7, 8, 15, 16, 31, 32].flatMap((bits) => [-1, 0, 1].map((step) => 2 ** bits + step));
const lengths = [0, 1, 15, 16, 24, 25, 31, 32, 48, 49, 255, 256, 21_000, 21_001, 65_535, 65_536];

test('each width of number, text and list is MessagePack that msgpackr reads and writes alike', () => {
  const scalars = [
    ...powers.flatMap((number) => [number, -number]),
    ...lengths.flatMap((length) => ['x', 'é', '€'].map((unit) => unit.repeat(length))),
    ...[undefined, null, true, false, 0.5, NaN, 5n, -(2n ** 63n)],
  ];
  for (const scalar of scalars) {
    expect(unpack(bodyOf(scalar))).toEqual([0, scalar]);
    expect(fromBody(pack([0, scalar]))).toBe(scalar);
  }
  for (const length of lengths) {
    const list = new Array<number>(length).fill(1);
    expect(unpack(bodyOf(list))).toEqual([0, [0, ...list]]);
    expect(fromBody(pack([0, [0, ...list]]))).toEqual(list);
  }
});

test('a tree that msgpackr has unpacked, as release 0.1 sends small ones, gives the same value', () => {
  const values = fc.anything({ withMap: true, withSet: true, withBigInt: true, withSparseArray: true });
  const check = fc.property(values, (value) => isDeepStrictEqual(fromBody(unpack(bodyOf(value))), value));
  fc.assert(check, { seed: 1, numRuns: 300 });
});

test('a tree that is cut anywhere, or goes on, is refused', () => {
  const body = bodyOf({ text: 'é'.repeat(40), list: [1.5, -300, 2n, undefined, '\ud800'], map: new Map([[1, /a/]]) });
  for (let end = 0; end < body.length; end++) expect(() => fromBody(body.subarray(0, end))).toThrow(/corrupt/);
  expect(() => fromBody(Buffer.concat([body, Buffer.of(0)]))).toThrow(/corrupt/);
  expect(() => fromBody(Buffer.of(0xdd, 0xff, 0xff, 0xff, 0xff, 0))).toThrow(/corrupt/);
});

test('a frequent key list gives the same fields, of every kind and at every place in the bytes', () => {
  const texts = Array.from({ length: 34 }, (_, length) =>
    ['x', 'é'].map((end) => 'abcdefghij'.repeat(4).slice(0, length) + end),
  );
  const numbers = [0, -0, 1, 127, 128, -1, 0.5, NaN, Infinity, 2 ** 32, 5n];
  const fields = ['', ...texts.flat(), ...numbers, true, false, null, undefined, '\ud800', [], new Array(15).fill('a')];
  const table = rows((n) => ({ number: n, fields: fields.map((field) => ({ field, list: [field] })) }));
  expect(isDeepStrictEqual(copyOf(table), table)).toBe(true);

  const body = bodyOf(table[0]);
  for (let end = 0; end < body.length; end++) expect(() => fromBody(body.subarray(0, end))).toThrow(/corrupt/);
});

test('keys are never run as code', () => {
  const keys = ['"', '\\', "'", '`${x}`', '\n', '\u2028', '*/', '"]=globalThis.ran=1;//', 'record', 'source', '1', ''];
  for (const names of [keys, ['a', '__proto__'], ['\ud800', 'constructor', 'toString']]) {
    const table = rows((n) => Object.fromEntries(names.map((name) => [name, { n }])));
    const copy = copyOf(table);
    expect(isDeepStrictEqual(copy, table)).toBe(true);
    expect(Object.keys(copy.at(-1)!)).toEqual(Object.keys(table[0]!));
  }
  expect('ran' in globalThis).toBe(false);
});

test('rows are read where code cannot be made from text', () => {
  const forbidden = vi.fn(function () {
    throw new EvalError('Code generation from strings disallowed for this context');
  });
  const table = rows((n) => ({ withoutCode: n }));
  const payload = encodeValue(table, 'value');
  vi.stubGlobal('Function', forbidden);
  const copy = decodeValue(payload, context);
  vi.unstubAllGlobals();
  expect(copy).toEqual(table);
  expect(forbidden).toHaveBeenCalledOnce();
});

test('rows that a made function builds are plain objects', () => {
  const row = copyOf(rows((n) => ({ plain: n }))).at(-1)!;
  expect(Object.getPrototypeOf(row)).toBe(Object.prototype);
  expect([inspect(row), structuredClone(row)]).toStrictEqual(['{ plain: 299 }', { plain: 299 }]);
});

test('rows may refer to themselves and to early rows', () => {
  const table = rows((n) => ({ n, self: {}, first: {} }));
  for (const row of table) Object.assign(row, { self: row, first: table[0] });
  const copy = copyOf(table);
  expect(copy.every((row) => row.self === row && row.first === copy[0])).toBe(true);
});

test('keys whose bytes have the same hash stay apart, and more shapes than are remembered are read', () => {
  expect(copyOf([{ Aa: 1 }, { BB: 2 }, { Aa: 3, BB: 4 }])).toEqual([{ Aa: 1 }, { BB: 2 }, { Aa: 3, BB: 4 }]);
  const table = Array.from({ length: 3000 }, (_, n) => ({ [`key${n % 1500}`]: n }));
  expect(copyOf(table)).toEqual(table);
});

test('a getter may encode another value, delete a field, or change its map', () => {
  const map = new Map<string, unknown>();
  const record: Record<string, unknown> = {
    before: 'text',
    get meddling() {
      delete record.doomed;
      map.set('late', 1);
      return copyOf({ inner: ['value'] });
    },
    doomed: 1,
    after: 2,
  };
  const expected = { before: 'text', meddling: { inner: ['value'] }, doomed: undefined, after: 2 };
  expect(copyOf(map.set('record', record))).toStrictEqual(new Map([['record', expected]]));
});

test('a refused value leaves earlier and later ones whole', () => {
  const earlier = encodeValue(['earlier'], 'value');
  expect(() => encodeValue(['x'.repeat(100_000), () => {}], 'value')).toThrow(/function/);
  expect([copyOf(['later']), decodeValue(earlier, context)]).toEqual([['later'], ['earlier']]);
});

test('a value in parts leaves its binary data where it is, whatever its size', () => {
  const huge = new Uint8Array(2 ** 28 + 1);
  const { body, buffers } = encodeParts({ name: 'table', huge }, 'value');
  expect(buffers.map(({ buffer }) => buffer === huge.buffer)).toEqual([true]);
  const copy = decodeParts(body, [huge.buffer], context) as { name: string; huge: Uint8Array };
  expect([copy.name, copy.huge.length, copy.huge.buffer === huge.buffer]).toEqual(['table', huge.length, true]);
  expect(decodeParts(encodeParts('text', 'value').body, [], context)).toBe('text');
});
