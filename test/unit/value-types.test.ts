import { describe, expect, test } from 'vitest';
import { defineValue } from '../../runtime/actor/value-type.ts';
import { programValues } from '../../runtime/start/program-values.ts';
import { decodeValue, encodeValue, exportedValueTypes, type DecodeContext } from '../../runtime/wire/payload.ts';
import { encodeThrown } from '../../runtime/wire/thrown.ts';

/** A new copy of an actors module, as a bundler or a test runner would make one. */
function loadModule(name = 'Money') {
  class Money {
    readonly #cents: unknown;
    constructor(cents: unknown) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  class HttpError extends Error {
    describe() {
      return `failed: ${this.message}`;
    }
  }
  class NotFound extends HttpError {}
  class Shop {}
  const money = defineValue(Money, { name, encode: ({ cents }) => cents, decode: (cents) => new Money(cents) });
  return { Money, HttpError, NotFound, Shop, valueTypes: [money] };
}

const contextOf = (exports: Record<string, unknown>): DecodeContext => ({
  ref: () => undefined,
  errorClass: () => undefined,
  valueTypes: exportedValueTypes(exports),
});

const shop = loadModule();
const { Money } = shop;
const context = contextOf(shop);
const encode = (value: unknown) => encodeValue(value, 'value', 0, context);
const carry = <T>(value: T, to = context) => decodeValue(encode(value), to) as T;

describe('a value type', () => {
  test('arrives as an instance, wherever it is, and stays one object', () => {
    const [price, list] = [new Money(new Money(5n)), [1]];
    const copy = carry({ price, list, byPrice: new Map([[price, list]]) });
    expect(copy.price).toBeInstanceOf(Money);
    expect((copy.price.cents as typeof price).cents).toBe(5n);
    expect(copy.byPrice.get(copy.price)).toBe(copy.list);
  });

  test('that the receiver lacks is refused by name', () => {
    expect(() => carry([new Money(1)], contextOf({}))).toThrow(/no value type "Money".*valueTypes/);
  });

  test('is not sent by a module that does not list it, and does not cover a subclass', () => {
    expect(() => encodeValue(new Money(1), 'value', 0, contextOf({}))).toThrow(/instance of Money.*defineValue/);
    expect(() => encode(new (class Tip extends Money {})(1))).toThrow(/instance of Tip/);
  });

  test('whose data cannot be sent, or leads back to it, is refused with the path', () => {
    expect(() => encode({ price: new Money([() => {}]) })).toThrow('value.price<encoded Money>[0] is a function');
    const list: unknown[] = [];
    list.push(new Money(list));
    expect(() => encode(list[0])).toThrow(/leads back to the Money/);
  });

  test('whose encode or decode throws gives that as the cause', () => {
    const fail = () => JSON.parse('');
    const broken = contextOf({ valueTypes: [defineValue(Money, { name: 'Money', encode: fail, decode: fail })] });
    expect(() => encodeValue(new Money(1), 'value', 0, broken)).toThrow(/<encoded Money> could not be read.*JSON/);
    expect(() => carry(new Money(1), broken)).toThrow(/decode of the value type "Money" failed.*JSON/);
  });

  test('can be read under a former name', () => {
    const renamed = defineValue(Money, { name: 'Price', encode: ({ cents }) => cents, decode: (n) => new Money(n) });
    const both = contextOf({ valueTypes: [renamed, ...shop.valueTypes] });
    expect(carry(new Money(2), both).cents).toBe(2);
    expect(() => decodeValue(encodeValue(new Money(2), 'value', 0, both), context)).toThrow('"Price"');
  });

  test('is checked when it is defined and listed', () => {
    const definition = { name: 'X', encode: () => 1, decode: () => new Money(1) };
    expect(() => defineValue((() => {}) as never, definition)).toThrow(/must be a class/);
    expect(() => defineValue(Object, definition)).toThrow(/plain Object/);
    expect(() => defineValue(Money, { ...definition, name: '' })).toThrow(/name must be a non-empty string/);
    expect(() => defineValue(Money, { name: 'X', encode: () => 1 } as never)).toThrow(/decode must be a function/);
    expect(() => contextOf({ valueTypes: [...shop.valueTypes, ...loadModule().valueTypes] })).toThrow(/two types/);
  });

  test.each([[['gold', { name: 'x' }, null]], [{ a: 1 }], [() => {}]])('is not seen in the export %j', (valueTypes) =>
    expect(exportedValueTypes({ valueTypes })).toBeUndefined(),
  );
});

test('a URL is a value', () => {
  const url = new URL('https://user@example.com:8443/a%20b?c=d#e');
  const [first, second] = carry([url, url]);
  expect([first instanceof URL, first!.href, second === first]).toEqual([true, url.href, true]);
  expect(() => encode(Object.assign(new URL(url), { extra: 1 }))).toThrow(/has the property extra/);
});

describe('a thrown error', () => {
  const arrival = (thrown: unknown) => decodeValue(encodeThrown(thrown, context), context) as Record<string, unknown>;

  test('keeps all that can be sent, and lists the rest', () => {
    const cause = Object.assign(new TypeError('inner'), { socket: new WeakMap(), code: 'E' });
    const thrown = Object.assign(new RangeError('outer', { cause }), {
      status: 404,
      price: new Money(3),
      config: { retry() {}, hooks: [1, () => {}], byName: new Map<string, unknown>().set('a', 1).set('b', Symbol()) },
      tags: new Set([Promise.resolve(), 'kept']),
    });
    Object.assign(thrown.config, { thrown });
    Object.defineProperty(thrown, 'broken', { enumerable: true, get: () => JSON.parse('') });
    const error = arrival(thrown);
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ message: 'outer', stack: thrown.stack, status: 404, tags: new Set(['kept']) });
    expect(error.price).toBeInstanceOf(Money);
    expect(error.cause).toBeInstanceOf(TypeError);
    expect({ ...(error.cause as object) }).toEqual({ code: 'E' });
    expect(error.config).toEqual({ hooks: [1, undefined], byName: new Map([['a', 1]]), thrown: error });
    expect(error.omitted).toEqual([
      'cause.socket',
      'config.retry',
      'config.hooks[1]',
      "config.byName.get('b')",
      'tags.values()[0]',
      'broken',
    ]);
    expect(thrown).not.toHaveProperty('omitted');
  });

  test('keeps hidden data hidden, and the status of a response', () => {
    const thrown = Object.defineProperties(new Error('e'), {
      issues: { value: [{ path: ['age'] }] },
      internals: { value: { run() {} } },
      response: { value: new Response('gone', { status: 410 }) },
    });
    const error = arrival(thrown);
    expect([error.issues, error.response]).toMatchObject([[{ path: ['age'] }], { status: 410, ok: false }]);
    expect({ ...error }).toEqual({ omitted: ['internals', 'response.*'] });
  });

  test('has no list if nothing was left out, and adds to that of an earlier actor', () => {
    expect(arrival(new Error('e'))).not.toHaveProperty('omitted');
    const first = arrival(Object.assign(new Error('e'), { a() {} }));
    expect(arrival(Object.assign(first, { b() {} })).omitted).toEqual(['a', 'b']);
    expect(arrival({ omitted: true, a() {} })).toEqual({ omitted: true, _omitted: ['a'] });
  });

  test('that is too large or too deep goes without the fields that make it so', () => {
    const deep = Array.from({ length: 1001 }).reduce((inner) => [inner], 0);
    const error = arrival(Object.assign(new Error('e'), { body: new Uint8Array(2 ** 28 + 1), deep, status: 500 }));
    expect({ ...error }).toEqual({ status: 500, omitted: ['body', 'deep'] });
  });

  test('that is neither an error nor a plain object is still refused', () => {
    expect(() => encodeThrown(new WeakMap())).toThrow(/error is an instance of WeakMap/);
  });
});

describe('a program with its own copy of the actors module', () => {
  async function start(name: string, importable: boolean) {
    const [own, inPool] = [loadModule(name), loadModule(`${name} in a pool`)];
    const values = programValues(() => undefined as never);
    await values.learn(async () => (importable ? loadModule(name) : Promise.reject(new Error('It is TypeScript.'))));
    values.usedClass!(own.Shop);
    return { own, inPool, values };
  }

  test('gets its own value types from a second cluster too', async () => {
    const own = loadModule('Coin');
    let imported: ReturnType<typeof loadModule> | undefined;
    for (const values of [1, 2].map(() => programValues(() => undefined as never))) {
      await values.learn(async () => (imported ??= loadModule('Coin')));
      expect(decodeValue(encodeValue(new own.Money(1), 'value', 0, values), values)).toBeInstanceOf(own.Money);
    }
  });

  test.for([true, false])('gets instances of its own classes (importable: %s)', async (importable) => {
    const { own, inPool, values } = await start(`Money ${importable}`, importable);
    expect(decodeValue(encodeValue(new own.Money(1), 'value', 0, values), values)).toBeInstanceOf(own.Money);

    const error = decodeValue(encodeThrown(new inPool.NotFound('gone')), values);
    class Unrelated extends Error {}
    expect([Unrelated, TypeError].map((Class) => error instanceof Class)).toEqual([false, false]);
    expect([own.HttpError, own.NotFound, own.HttpError].every((Class) => error instanceof Class)).toBe(true);
    expect((error as InstanceType<typeof own.NotFound>).describe()).toBe('failed: gone');
    expect(new inPool.NotFound() instanceof own.NotFound).toBe(false);
  });
});
