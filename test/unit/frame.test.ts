import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeFrame, encodeBytesFrame, encodeFrame, type Message } from '../../runtime/wire/frame.ts';
import { packPlain, unpackPlain, weigh } from '../../runtime/wire/plain.ts';

const field = fc.oneof(
  fc.maxSafeInteger(),
  fc.string({ unit: 'grapheme' }),
  fc.constantFrom(undefined, null, true, 0.5),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.dictionary(fc.constantFrom('a', 'constructor', 'toJSON', 'hasOwnProperty'), fc.array(fc.nat()), {
    noNullPrototype: true,
  }),
);
const messages = fc.array(fc.tuple(fc.nat(), fc.maxSafeInteger(), field, field));

test('messages come back as they were sent', () => {
  const check = fc.property(messages, (sent) => void expect(decodeFrame(encodeFrame(sent))).toEqual(sent));
  fc.assert(check, { seed: 1 });
});

const payload = fc.constantFrom(0, 1.5, [-7, 1], [4, undefined], [9, [0, 'text'], [Buffer.of(1)]]);
const payloads = fc.oneof(
  { arbitrary: fc.tuple(payload), weight: 4 },
  { arbitrary: fc.array(payload, { maxLength: 2 }), weight: 1 },
);
const few = (...values: unknown[]) => fc.constantFrom(values[0], values[0], values[0], ...values);
const id = fc.maxSafeNat();
const call = fc.tuple(few(1), id, id, few(0, 1), few('add', 'c'), payloads, few(0, 7), few(undefined, ['a.b/0', 1, 2]));
const reply = fc.tuple(few(2), id, few(0, 1, 2), payloads);

test('calls and replies come back in order, however they fall into runs', () => {
  const withNewField = fc.oneof(call, reply).map((message) => [...message, 'of a later release']);
  const mixed = fc.array(fc.oneof(call, call, reply, reply, withNewField, fc.constant([3, 1, false])), {
    size: 'medium',
  });
  const check = fc.property(mixed, (sent) => void expect(decodeFrame(encodeFrame(sent))).toEqual(sent));
  fc.assert(check, { seed: 4, numRuns: 300 });
});

test('a run of calls names its method once', () => {
  const calls = Array.from({ length: 100 }, (_, id): Message => [1, id % 3, id, 0, 'method', [[-7, 1]], 0, undefined]);
  expect(
    Buffer.from(encodeFrame(calls))
      .toString('latin1')
      .match(/method/g),
  ).toHaveLength(1);
});

test('a cut frame gives an error', () => {
  const check = fc.property(messages, fc.nat(), (sent: Message[], at) => {
    const frame = encodeFrame(sent);
    expect(() => decodeFrame(frame.subarray(0, at % frame.length))).toThrow(/too short|cut or corrupt/);
  });
  fc.assert(check, { seed: 2, numRuns: 300 });
});

test('a frame with any byte changed gives an error', () => {
  const check = fc.property(messages, fc.nat(), fc.integer({ min: 1, max: 255 }), (sent: Message[], at, bits) => {
    const frame = encodeFrame(sent);
    frame[at % frame.length]! ^= bits;
    expect(() => decodeFrame(frame)).toThrow(/format version|cut or corrupt/);
  });
  fc.assert(check, { seed: 3, numRuns: 300 });
});

test.each([
  ['a list of four billion', [0xdd, 0xff, 0xff, 0xff, 0xff]],
  ['a string of 4 GiB', [0x91, 0xdb, 0xff, 0xff, 0xff, 0xff]],
  ['endless nesting', new Array<number>(100_000).fill(0x91)],
  ['no messages', [0x91, 0x01]],
  ['a run whose reply has no id', [0x91, 0x94, 0xa1, 0x72, 0x00, 0xc0, 0x01]],
])('a frame with a good checksum and %s gives an error', (_, content) => {
  const frame = Buffer.from([1, 0, 0, 0, 0].concat(content));
  frame.writeUInt32LE(crc32(frame.subarray(5)), 1);
  expect(() => decodeFrame(frame)).toThrow();
  expect(decodeFrame(encodeFrame([[1, 2]]))).toEqual([[1, 2]]);
});

test('what an object inherits is no part of it', () => {
  const data = Object.assign(Object.create({ inherited() {} }), { own: 1 });
  expect(unpackPlain(new Uint8Array(packPlain(data)))).toEqual({ own: 1 });
  expect(weigh(data)).toBe(weigh({ own: 1 }));
});

test('plain data is packed, and anything else is refused', () => {
  const data = { size: 2 ** 53, list: [undefined, Buffer.of(1)] };
  expect(unpackPlain(new Uint8Array(packPlain(data)))).toEqual(data);
  for (const bad of [new Map(), new Float32Array(1), () => {}, Symbol(), 2n ** 64n, JSON.parse('{"__proto__":1}')]) {
    expect(() => packPlain({ bad })).toThrow(/plain data/i);
  }
});

test('a frame of bytes that is made in given memory is a frame like any other', () => {
  for (const length of [1, 255, 70_000]) {
    const message: Message = [-7, 2 ** 40, Buffer.alloc(length, 7)];
    expect(decodeFrame(encodeBytesFrame(message, (size) => Buffer.alloc(size + 3, 0xff).subarray(3)))).toEqual([
      message,
    ]);
  }
});
