// Incoming interceptors, and the headers that they and `ctx` see.
import { Actor, defineInterceptor, type Interceptor, type MethodOptions } from 'actorcluster';
import { beforeEach, expect, test } from 'vitest';
import { collect, failure } from '../fixture.ts';
import { latch, openKit } from './kit.ts';

let seen: unknown[];
let gate: ReturnType<typeof latch>;
beforeEach(() => {
  seen = [];
  gate = latch();
});

class Service extends Actor {
  static override methods: MethodOptions = {
    square: { batch: 'squareAll', autoBatch: { maxSize: 3, maxWaitMs: 1000 } },
  };
  declare square: (n: number) => number;

  echo(value: unknown) {
    return value;
  }
  headers() {
    return { ...this.ctx.headers };
  }
  hold() {
    return gate;
  }
  squareAll(calls: [number][]) {
    seen.push(calls.flat());
    return calls.map(([n]) => n * n);
  }
  *count() {
    yield* [1, 2];
  }
}

async function serve(...interceptors: Interceptor[]) {
  const { cluster } = await openKit({ Service, interceptors: interceptors.map(defineInterceptor) });
  return { cluster, service: await cluster.createActor(Service, { id: 'service' }) };
}

const guard: Interceptor = {
  async incoming({ headers, args }, next) {
    await Promise.resolve();
    if (headers.user === 'stranger' || args[0] === 13) throw new RangeError('Refused.');
    return next();
  },
};

test('the first is the outermost, and each can change the arguments, the headers and the result', async () => {
  const tagging = (tag: string): Interceptor => ({
    async incoming(call, next) {
      call.args = call.args.map((arg) => `${arg}${tag}`);
      call.headers.last = tag;
      const result = await next();
      return typeof result === 'string' ? `${result}/${tag}` : result;
    },
  });
  const { service } = await serve(tagging('a'), tagging('b'));
  expect(await service.echo('>')).toBe('>ab/b/a');
  expect(await service.headers.with({ headers: { user: 'ann' } })()).toEqual({ user: 'ann', last: 'b' });
});

test('they see calls, tells, streams and each entry of a batch', async () => {
  const { cluster, service } = await serve({
    incoming: ({ actorId, type, method, kind, args, actor }, next) => {
      seen.push([actorId, type, method, kind, args, actor instanceof Service].join(' '));
      return next();
    },
  });
  await service.echo(1);
  await service.echo.tell(2);
  expect(await service.echo.batch(service.echo.delay(3), service.echo.delay(4))).toEqual([3, 4]);
  expect(await collect(service.count.stream())).toEqual([1, 2]);
  await cluster.advance(0);
  const calls = ['echo call 1', 'echo tell 2', 'echo call 3', 'echo call 4', 'count stream '];
  expect(seen).toEqual(calls.map((call) => `service Service ${call} true`));
});

test('a call that one refuses stays out of an automatic batch, and the others run together', async () => {
  const { service } = await serve(guard);
  const refused = service.square.with({ headers: { user: 'stranger' } });
  const results = await Promise.all([service.square(2), failure(refused(3)), service.square(4)]);
  expect(results).toEqual([4, expect.any(RangeError), 16]);
  expect(seen).toEqual([[2, 4]]);
});

test('an entry that one refuses fails its explicit batch', async () => {
  const { service } = await serve(guard);
  expect(await failure(service.square.batch(service.square.delay(13)))).toBeInstanceOf(RangeError);
  expect(seen).toEqual([]);
});

test('a waiting call keeps its headers through a move, and the next call has none', async () => {
  const { cluster, service } = await serve();
  const holding = service.hold();
  const call = service.headers.with({ headers: { user: 'ann' } })();
  const moving = cluster.move(service);
  await cluster.advance(0);
  gate.open();
  await Promise.all([holding, moving]);
  expect([await call, await service.headers()]).toEqual([{ user: 'ann' }, {}]);
});

test.each([[[{ incoming: () => 'taken' }]], [{ request: [] }], ['text']])(
  'an export interceptors of %j is left alone',
  async (interceptors) => {
    const { cluster } = await openKit({ Service, interceptors });
    expect(await (await cluster.createActor(Service)).echo('mine')).toBe('mine');
  },
);
