import { Actor, defineInterceptor, type ActorRef, type InterceptedCall, type Interceptor } from 'actorcluster';
import { startTest } from 'actorcluster/testing';
import { expect, onTestFinished, test } from 'vitest';

class Echo extends Actor {
  state = { seen: [] as unknown[] };

  echo(value: unknown) {
    this.state.seen.push([value, { ...this.ctx.headers }]);
    return value;
  }

  *count() {
    yield* [1, 2];
  }

  async relay(to: ActorRef<Echo>, value: unknown): Promise<unknown> {
    return await to.echo(value);
  }

  postTo(to: ActorRef<Echo>, value: unknown): void {
    to.echo.with({ headers: { own: 'post' } }).post(value);
  }

  tellWithHeaders(to: ActorRef<Echo>): void {
    void to.echo.with({ headers: { kept: 'yes' } }).tell('moved');
  }

  /** Keeps its lock for a minute after it has called itself, without waiting for that call. */
  async callSelfAndStay(sleeper: ActorRef<Echo>): Promise<void> {
    void this.ctx.self.echo('later');
    await sleeper.echo.with({ afterMs: 60_000 })(0);
  }
}

type Outgoing = NonNullable<Interceptor['outgoing']>;

async function start({ client = [], actors = [] }: { client?: Outgoing[]; actors?: Outgoing[] } = {}) {
  const define = (outgoing: Outgoing) => defineInterceptor({ outgoing });
  const cluster = await startTest({
    actors: { Echo, interceptors: actors.map(define) },
    interceptors: client.map(define),
    logLevel: 'silent',
  });
  onTestFinished(() => cluster.close());
  const [echo, other] = [await cluster.createActor(Echo), await cluster.createActor(Echo)];
  const seen = async () => (await cluster.stateOf(echo)).seen;
  return { cluster, echo, other, seen };
}

async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

const stamp: Outgoing = (call, next) => ((call.headers.user = 'ada'), next());

test('headers are copied, merged by name, and not passed on to nested calls', async () => {
  const { echo, other, seen } = await start();
  const headers = { a: '1', b: '1' };
  const withBoth = echo.echo.with({ headers }).with({ headers: { b: '2' } });
  headers.a = 'changed';
  await withBoth.with({ timeoutMs: 1000 })('direct');
  await other.relay.with({ headers })(echo, 'nested');
  expect(await seen()).toEqual([
    ['direct', { a: '1', b: '2' }],
    ['nested', {}],
  ]);
});

test('headers may take 8 KiB, and must be text', async () => {
  const { echo } = await start({ client: [(call, next) => (Object.assign(call.headers, call.args[0]), next())] });
  await echo.echo.with({ headers: { h: 'é'.repeat(4095) + 'x' } })({});
  expect(() => echo.echo.with({ headers: { h: 'é'.repeat(4096) } })).toThrow('8193 bytes, and the limit is 8192');
  expect(() => echo.echo.with({ headers: { n: 1 as never } })).toThrow('headers.n must be a string, not 1');
  await expect(echo.echo({ h: 'x'.repeat(8192) })).rejects.toMatchObject({ code: 'INVALID_OPTION', ran: 'no' });
});

test('a call that moves with its caller keeps its headers', async () => {
  const { cluster, echo, other, seen } = await start();
  const holding = echo.callSelfAndStay(await cluster.createActor(Echo));
  await other.tellWithHeaders(echo);
  await cluster.move(other);
  await cluster.advance(60_000);
  await holding;
  expect(await seen()).toContainEqual(['moved', { kept: 'yes' }]);
});

test('interceptors see every form, and their headers arrive', async () => {
  const calls: unknown[] = [];
  const note = ({ kind, method, args }: InterceptedCall) => calls.push([kind, method, args]);
  const { echo, seen } = await start({ client: [(call, next) => (note(call), next()), stamp] });
  expect(await echo.echo(1)).toBe(1);
  await echo.echo.tell(2);
  expect(await echo.echo.batch(echo.echo.delay(3), echo.echo.delay(4))).toEqual([3, 4]);
  expect(await collect(echo.echo.map([5, 6]))).toEqual([5, 6]);
  expect(await echo.echo.all(7)).toEqual([7]);
  expect(await collect(echo.count.stream())).toEqual([1, 2]);
  expect(calls).toEqual([
    ['call', 'echo', [1]],
    ['tell', 'echo', [2]],
    ['batch', 'echo', [[3], [4]]],
    ...[5, 6, 7].map((n) => ['call', 'echo', [n]]),
    ['stream', 'count', []],
  ]);
  expect(await seen()).toEqual([1, 2, 3, 4, 5, 6, 7].map((n) => [n, { user: 'ada' }]));
});

test('an interceptor can change arguments and results, answer by itself, refuse, and call twice', async () => {
  const { echo, seen } = await start({
    client: [
      async (call, next) => `(${await next()})`,
      async (call, next) => {
        if (call.args[0] === 'cached') return 'from the cache';
        if (call.args[0] === 'refused') throw new RangeError('not allowed');
        await next();
        call.args = ['again'];
        return next();
      },
    ],
  });
  expect(await collect(echo.echo.map(['cached', 'once']))).toEqual(['(from the cache)', '(again)']);
  await expect(echo.echo('refused')).rejects.toThrow('not allowed');
  await expect(collect(echo.count.stream())).rejects.toThrow('no async iterable');
  expect(await seen()).toEqual(['once', 'again'].map((value) => [value, {}]));
});

test('the interceptors of the actors module run for the calls of actors, and hide no deadlock', async () => {
  const { cluster, echo, other, seen } = await start({
    actors: [async (call, next) => (await null, stamp(call, next))],
  });
  await echo.echo('from the client');
  await other.relay(echo, 'from an actor');
  expect(await seen()).toEqual([
    ['from the client', {}],
    ['from an actor', { user: 'ada' }],
  ]);
  const outcome = echo.relay(echo, 'stuck').catch((error: unknown) => error);
  await cluster.advance(5000);
  expect(await outcome).toMatchObject({ code: 'DEADLOCK' });
});

test('an interceptor that awaits a call does not make the method wait for it', async () => {
  const { cluster, echo, other, seen } = await start({ actors: [async (_call, next) => await next()] });
  const staying = echo.callSelfAndStay(other);
  await cluster.advance(60_000);
  await staying;
  expect(await seen()).toEqual([['later', {}]]);
});

test('a post gets the headers of interceptors, and fails if one holds it back', async () => {
  const holdBack: Outgoing = (call, next) => {
    if (call.args[0] === 'refused') throw new RangeError('not allowed');
    return call.args[0] === 'late' ? Promise.resolve().then(next) : next();
  };
  const { cluster, echo, other, seen } = await start({ actors: [holdBack, stamp] });
  await expect(other.postTo(echo, 'late')).rejects.toThrow('did not call next() at once');
  await expect(other.postTo(echo, 'refused')).rejects.toThrow('not allowed');
  await other.postTo(echo, 'posted');
  await cluster.advance(1000);
  expect(await seen()).toEqual([['posted', { own: 'post', user: 'ada' }]]);
  expect(() => echo.echo.post(1)).toThrow('Only an actor can post');
});

test('the option takes only what defineInterceptor has made', async () => {
  await expect(startTest({ actors: { Echo }, interceptors: [{ outgoing: stamp }] })).rejects.toThrow(
    'defineInterceptor',
  );
});
