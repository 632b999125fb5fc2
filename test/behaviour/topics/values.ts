import { deepStrictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { ActorError, actorId, type ActorRef } from 'actorcluster';
import { describe, expect, test } from 'vitest';
import { Counter, PaymentError, Thrower, type Probe } from '../actors/index.ts';
import { actorError, cluster, failure, onPool, probe } from '../fixture.ts';

const typedArrays = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];

const values = {
  primitives: [undefined, null, true, 0, -0, NaN, -Infinity, 2 ** 53, 0.1, '', 'é😀', '\ud800', 1n, -(2n ** 200n)],
  objects: [{}, { absent: undefined }, JSON.parse('{"__proto__": 1, "constructor": 2}'), [[[]]]],
  collections: [new Map<unknown, unknown>([[{ key: 1 }, new Set([1n, 'a'])]]), new Map([['text', 1]]), new Set()],
  others: [new Date(1_700_000_000_123), new Date(-1), /a.b/giu],
  integers: typedArrays.map((Type) => Type.from([1, 2, 127])),
  floats: [Float32Array.of(0.5, -0), Float64Array.of(Math.PI), BigInt64Array.of(-1n), BigUint64Array.of(2n ** 63n)],
  bytes: [Buffer.from('text'), Uint8Array.of(1, 2).buffer, new DataView(Uint8Array.of(1, 2, 3).buffer, 1)],
  views: [Float64Array.of(1, 2, 3).subarray(1), new Uint8Array(0)],
};

type Path = (value: unknown) => Promise<unknown>;

const kept = (between: (actor: ActorRef<Probe>) => Promise<void>, durable = false): Path => {
  return async (value) => {
    const actor = await probe({ durable });
    await actor.push(value);
    await between(actor);
    return (await actor.items())[0];
  };
};

const paths: Record<string, Path> = {
  'to an actor and back': async (value) => (await probe()).echo(value),
  'within a pool': async (value) => (await probe(onPool(0))).relay(await probe(onPool(0)), 'echo', value),
  'between pools': async (value) => (await probe(onPool(0))).relay(await probe(onPool(1)), 'echo', value),
  'in a batch': async (value) => probe().then(async ({ echo }) => (await echo.batch(echo.delay(value)))[0]),
  'as constructor arguments': async (value) => (await cluster.createActor(Counter, { args: [value as number] })).get(),
  'through a move': kept((actor) => cluster.restartActor(actor)),
  'through the store': kept((actor) => cluster.killActor(actor), true),
};

describe('values', () => {
  test.each(Object.entries(paths))('every kind of value arrives equal %s', async (_, send) => {
    const shared = { name: 'shared' };
    const cycle: Record<string, unknown> = { twice: [shared, shared] };
    cycle.self = cycle;
    const error = Object.assign(new RangeError('as a value', { cause: 'why' }), { code: 7 });
    const large = new Float32Array(randomBytes(1_500_000).buffer).map((x) => (Number.isNaN(x) ? 0 : x));
    const sent = { values, cycle, error, large, ref: await cluster.createActor(Counter, { id: 'passed', args: [5] }) };

    const got = (await send(sent)) as typeof sent;
    deepStrictEqual(got.values, values);
    deepStrictEqual(got.large, large);
    expect(got.cycle.self).toBe(got.cycle);
    expect(new Set(got.cycle.twice as object[]).size).toBe(1);
    expect(got.error).toBeInstanceOf(RangeError);
    expect(got.error).toMatchObject({ message: 'as a value', cause: 'why', code: 7, stack: error.stack });
    expect([actorId(got.ref), await got.ref.add(1)]).toEqual(['passed', 6]);
  });

  test.each([
    ['a function', () => 1],
    ['a symbol', Symbol('s')],
    ['a promise', Promise.resolve()],
    ['a WeakMap', new WeakMap()],
    ['an AbortController', new AbortController()],
    ['a class instance', new (class Point {})()],
    ['a subclass of Map', new (class Registry extends Map {})()],
  ])('%s as an argument is refused with the path to it, and nothing runs', async (_, value) => {
    const actor = await probe({ id: 'receiver' });
    const refused = { ...actorError('NOT_SERIALIZABLE', 'order.lines[1]'), ran: 'no' };
    const argument = { order: { lines: [1, value] } };
    expect(await failure(actor.push(argument))).toMatchObject({ ...refused, actorId: 'receiver' });
    expect(await failure(actor.push.tell(argument))).toMatchObject(refused);
    expect(await failure(cluster.createActor('Counter', { args: [argument] }))).toMatchObject(refused);
    expect(await actor.items()).toEqual([]);
  });

  test('returning or throwing what cannot be serialized fails that call alone, which ran', async () => {
    const thrower = await cluster.createActor(Thrower);
    const [returned, thrown, next] = await Promise.all([
      failure(thrower.returnInstance()),
      failure(thrower.throwInstance()),
      thrower.bytes(1),
    ]);
    expect(returned).toMatchObject({ ...actorError('NOT_SERIALIZABLE', 'shapes[0]', 'Point'), ran: 'yes' });
    expect(thrown).toMatchObject({ ...actorError('NOT_SERIALIZABLE', 'Point'), ran: 'yes' });
    expect(next).toEqual(new Uint8Array(1));
  });

  test('nesting is limited to 1,000', async () => {
    const nested = (depth: number) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
    const actor = await probe();
    expect(JSON.stringify(await actor.echo(nested(995)))).toHaveLength(2 * 995);
    for (const depth of [1005, 100_000]) {
      expect(await failure(actor.echo(nested(depth)))).toMatchObject({ code: 'TOO_LARGE', ran: 'no' });
    }
  });

  test('an argument or a reply above 256 MiB gives TOO_LARGE', async () => {
    const thrower = await cluster.createActor(Thrower);
    const tooLarge = actorError('TOO_LARGE', '256');
    expect(await failure(thrower.throwValue(new Uint8Array(2 ** 28 + 1)))).toMatchObject({ ...tooLarge, ran: 'no' });
    expect(await failure(thrower.bytes(2 ** 28 + 1))).toMatchObject({ ...tooLarge, ran: 'yes' });
  });
});

describe('errors', () => {
  test('a TypeError keeps its class and its first stack through two actors', async () => {
    const [thrower, middle] = [await cluster.createActor(Thrower, onPool(0)), await probe(onPool(1))];
    const error = await failure(middle.relay(thrower, 'throwTypeError'));
    expect(error).toBeInstanceOf(TypeError);
    expect(error).not.toBeInstanceOf(ActorError);
    expect(error.message).toBe('not that type');
    expect(error.stack).toMatch(/^TypeError: not that type\n.*throwTypeError.*throwing\.ts:\d+/);
  });

  test('an exported subclass arrives with its class, fields and cause', async () => {
    const [thrower, middle] = [await cluster.createActor(Thrower, onPool(0)), await probe(onPool(1))];
    for (const error of [await failure(thrower.throwPayment()), await failure(middle.relay(thrower, 'throwPayment'))]) {
      expect(error).toBeInstanceOf(PaymentError);
      expect(error).toMatchObject({ name: 'PaymentError', message: 'Cannot pay 12', amount: 12n });
      expect(error.cause).toEqual(new RangeError('card expired'));
    }
  });

  test('a subclass that is not exported keeps its name and fields', async () => {
    const error = await failure((await cluster.createActor(Thrower)).throwUnexported());
    expect(error).toBeInstanceOf(Error);
    expect(error).toMatchObject({ name: 'UnexportedError', message: 'private', code: 'E_PRIVATE' });
  });

  test('what is thrown need not be an error', async () => {
    const thrower = await cluster.createActor(Thrower);
    for (const value of ['text', 0, undefined, null, { code: 'MOVED' }]) {
      expect(await failure(thrower.throwValue(value))).toEqual(value);
    }
  });

  test('a method that throws fails that call only, and its changes stay', async () => {
    const actor = await probe();
    const results = await Promise.all([actor.push(1), failure(actor.pushThenThrow(2)), actor.push(3)]);
    expect(results).toEqual([1, new RangeError('pushed, then threw'), 3]);
  });

  test("an ActorError that escapes a method arrives with ran: 'yes', and is not sent again", async () => {
    const [caller, gone] = [await probe(), await probe({ id: 'gone' })];
    await cluster.destroyActor(gone);
    const error = await failure(caller.relay(gone, 'ping'));
    expect(error).toBeInstanceOf(ActorError);
    expect(error).toMatchObject({ code: 'ACTOR_NOT_FOUND', actorId: 'gone', ran: 'yes' });

    const thrower = await cluster.createActor(Thrower);
    const moved = new ActorError('MOVED', 'thrown by the method itself', { ran: 'no' });
    expect(await failure(thrower.throwValue(moved))).toMatchObject({ code: 'MOVED', ran: 'yes' });
  });
});
