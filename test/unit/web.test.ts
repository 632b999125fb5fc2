import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ActorError } from '../../runtime/actor/errors.ts';
import type { ActorInfo } from '../../runtime/actor/info.ts';
import { REF_ID } from '../../runtime/actor/ref-id.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { MAX_BODY_BYTES } from '../../runtime/web/api.ts';
import { toJsonValue } from '../../runtime/web/json-values.ts';
import { serveProbes } from '../../runtime/web/probes.ts';
import { serveWeb } from '../../runtime/web/server.ts';
import type { WebSource } from '../../runtime/web/source.ts';

const log = createLog('silent');
const GLOBALS = [Request, Response];
const ACTORS = Array.from({ length: 12_000 }, (_, at) => ({ id: `a${at}` }) as ActorInfo);

async function serve(call: WebSource['call'] = async (id, method, args) => [id, method, args], token?: string) {
  const source = {
    pools: async () => [],
    searchActors: async ({ offset, limit }) => ({ total: ACTORS.length, actors: ACTORS.slice(offset, offset + limit) }),
    call,
  } as Partial<WebSource> as WebSource;
  const server = await serveWeb(source, { port: 0, log, ...(token && { token }) });
  onTestFinished(() => server.close());
  /** Unlike fetch, this sends any path and header as given. */
  async function send(path: string, options: { body?: string | Buffer; headers?: Record<string, string> } = {}) {
    const { body, headers } = options;
    const sent = request({
      host: '127.0.0.1',
      port: server.port,
      path,
      headers,
      method: body === undefined ? 'GET' : 'POST',
      agent: false,
    });
    const [response] = (await once(sent.end(body), 'response')) as [IncomingMessage];
    sent.on('error', () => {});
    return { status: response.statusCode, headers: response.headers, body: await json(response) };
  }
  return { ...server, send };
}

const failure = (status: number, message: RegExp) => ({
  status,
  body: { error: { message: expect.stringMatching(message) } },
});

describe('access', () => {
  test('the API needs the token', async () => {
    const { send } = await serve(undefined, 'secret');
    expect(await send('/api/pools')).toMatchObject(failure(401, /needs a token/));
    expect(await send('/api/actors/a/m', { body: '[]' })).toMatchObject(failure(401, /needs a token/));
    expect(await send('/api/pools', { headers: { authorization: 'Bearer secre' } })).toMatchObject(
      failure(401, /wrong/),
    );
    expect(await send('/api/pools', { headers: { authorization: 'bearer secret' } })).toMatchObject({
      status: 200,
      body: [],
    });
  });

  test('with no token, other origins and other names for this machine are turned away', async () => {
    const call = vi.fn(async () => 1);
    const { send, url } = await serve(call);
    const strangers = [
      { origin: 'http://page.test' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { 'sec-fetch-site': 'cross-site' },
      { host: 'page.test' },
      { host: '127.0.0.1.page.test' },
    ];
    for (const headers of strangers as Record<string, string>[]) {
      expect(await send('/api/actors/a/m', { body: '[]', headers })).toMatchObject(failure(403, /no token/));
    }
    expect(call).not.toHaveBeenCalled();
    for (const headers of [{ origin: url }, { host: 'localhost:8000' }, { host: '[::1]:8000' }] as Record<
      string,
      string
    >[]) {
      expect((await send('/api/actors/a/m', { body: '[]', headers })).status).toBe(200);
    }
  });

  test('an address off loopback needs a token', async () => {
    await expect(serveWeb({} as WebSource, { port: 0, host: '0.0.0.0', log })).rejects.toThrow(/needs a token/);
  });

  test("serving leaves the program's globals alone", async () => {
    await serve();
    expect([Request, Response]).toEqual(GLOBALS);
  });
});

describe('calls', () => {
  test.each(['a/b', 'a b?#%', '100%25', '😀', '..', '.', '*.>'])('the id %s arrives as it is', async (id) => {
    const { send } = await serve();
    const { body } = await send(`/api/actors/${encodeURIComponent(id)}/add`, { body: '[1,"€"]' });
    expect(body).toEqual({ result: [id, 'add', [1, '€']] });
  });

  test('a bad request is refused with its cause', async () => {
    const { send } = await serve();
    const path = '/api/actors/a/m';
    expect(await send(path, { body: '[1' })).toMatchObject(failure(400, /JSON array/));
    expect(await send(path, { body: '{"n":1}' })).toMatchObject(failure(400, /brackets/));
    expect(await send(path, { body: Buffer.from('["\xff"]', 'latin1') })).toMatchObject(failure(400, /utf-8/));
    expect(await send('/api/actors/%E0/m', { body: '[]' })).toMatchObject(failure(400, /percent/));
    expect(await send('/api/actors/a/constructor', { body: '[]' })).toMatchObject(failure(404, /cannot be called/));
    expect(await send('/api/actors/a/b/m', { body: '[]' })).toMatchObject(failure(404, /%2F/));
    expect(await send(path)).toMatchObject(failure(405, /POST/));
    expect(await send('/api/nothing')).toMatchObject(failure(404, /no GET \/api\/nothing/));
  });

  test.each([false, true])('a body may reach the limit, and no more (streamed: %s)', async (streamed) => {
    const { url } = await serve(async () => 'ok');
    const post = async (size: number) => {
      const text = '[]'.padEnd(size);
      const body = streamed ? new Blob([text]).stream() : text;
      const response = await fetch(`${url}/api/actors/a/m`, { method: 'POST', body, duplex: 'half' });
      return { status: response.status, body: await response.json() };
    };
    expect(await post(MAX_BODY_BYTES + 1)).toMatchObject(failure(413, /8 MiB/));
    expect(await post(MAX_BODY_BYTES * 2)).toMatchObject(failure(413, /8 MiB/));
    expect(await post(MAX_BODY_BYTES)).toEqual({ status: 200, body: { result: 'ok' } });
  });

  test.each([
    [404, new ActorError('ACTOR_NOT_FOUND', 'why'), { code: 'ACTOR_NOT_FOUND', ran: 'no' }],
    [404, new ActorError('UNKNOWN_METHOD', 'why'), { code: 'UNKNOWN_METHOD' }],
    [500, new ActorError('ACTOR_NOT_FOUND', 'why', { ran: 'yes' }), { ran: 'yes' }],
    [503, new ActorError('UNAVAILABLE', 'why'), { code: 'UNAVAILABLE' }],
    [500, Object.assign(new RangeError('why'), { limit: 1n }), { name: 'RangeError', limit: { $bigint: '1' } }],
    [500, 'why', { thrown: 'why' }],
  ])('status %i answers %s', async (status, thrown, error) => {
    const { send } = await serve(() => Promise.reject(thrown));
    expect(await send('/api/actors/a/m', { body: '' })).toMatchObject({
      status,
      body: { error: { message: 'why', ...error } },
    });
  });

  test('a client that leaves cancels its call', async () => {
    const leaving = new AbortController();
    let cancelled = false;
    const { url } = await serve(async (_id, _method, _args, { signal }) => {
      leaving.abort();
      await once(signal, 'abort');
      cancelled = true;
    });
    await expect(
      fetch(`${url}/api/actors/a/m`, { method: 'POST', body: '[]', signal: leaving.signal }),
    ).rejects.toThrow();
    await expect.poll(() => cancelled, { timeout: 20_000 }).toBe(true);
  });
});

test('actors come all at once or by the page, with their number in a header', async () => {
  const { send } = await serve();
  expect((await send('/api/actors')).body).toEqual(ACTORS);
  expect(await send('/api/actors?offset=11998&limit=5')).toMatchObject({
    body: ACTORS.slice(-2),
    headers: { 'x-total-count': '12000' },
  });
  expect(await send('/api/actors?limit=-1')).toMatchObject(failure(400, /limit must be/));
  expect(await send('/api/actors?status=gone')).toMatchObject(failure(400, /one of starting/));
  expect(await send('/api/actors?typ=A')).toMatchObject(failure(400, /Did you mean "type"/));
});

describe('values that JSON lacks', () => {
  const cycle = { list: [new Set<unknown>()] };
  cycle.list[0]!.add(cycle.list);
  const shared = { a: 1 };

  test.each([
    [
      [undefined, NaN, -0, 2n],
      [{ $undefined: true }, { $number: 'NaN' }, { $number: '-0' }, { $bigint: '2' }],
    ],
    [
      [new Date(0), new Date(NaN), /a/g],
      [{ $date: '1970-01-01T00:00:00.000Z' }, { $date: null }, { $regexp: '/a/g' }],
    ],
    [new URL('https://example.com/a'), { $url: 'https://example.com/a' }],
    [new Map([[1n, new Set([2])]]), { $map: [[{ $bigint: '1' }, { $set: [2] }]] }],
    [new Uint16Array([1, 2, 3]).subarray(1), { $binary: 'Uint16Array', base64: 'AgADAA==' }],
    [Buffer.from('hi'), { $binary: 'Buffer', base64: 'aGk=' }],
    [{ [REF_ID]: 'cart' }, { $ref: 'cart' }],
    [{ $bigint: '1' }, { $object: { $bigint: '1' } }],
    [cycle, { list: [{ $set: [{ $cycle: ['list'] }] }] }],
    [
      [shared, shared],
      [{ a: 1 }, { a: 1 }],
    ],
    [JSON.parse('{"__proto__":1}'), JSON.parse('{"__proto__":1}')],
  ])('case %# is written as documented', (value, written) => {
    expect(JSON.stringify(toJsonValue(value))).toBe(JSON.stringify(written));
  });

  test('a small value that would be a huge tree is refused', () => {
    let value: unknown[] = [];
    for (let depth = 0; depth < 60; depth++) value = [value, value];
    expect(() => toJsonValue(value)).toThrow(/shared parts/);
  });
});

describe('probes', () => {
  async function probes(token: string | undefined, port = 0) {
    const state = { ready: false, discarded: false };
    const discard = { token, run: () => (state.discarded = true) };
    const server = await serveProbes({
      port,
      host: '127.0.0.1',
      ready: () => state.ready,
      metrics: async () => 'a 1\n',
      discard,
    });
    onTestFinished(() => server.close());
    return {
      state,
      port: server.port,
      ask: (path: string, init?: RequestInit) => fetch(`http://127.0.0.1:${server.port}${path}`, init),
    };
  }

  test('readiness follows the process, and health does not', async () => {
    const { state, ask } = await probes(undefined);
    expect([(await ask('/readyz')).status, (await ask('/healthz')).status]).toEqual([503, 200]);
    state.ready = true;
    expect((await ask('/readyz')).status).toBe(200);
    expect(await (await ask('/metrics')).text()).toBe('a 1\n');
    expect((await ask('/discard', { method: 'POST' })).status).toBe(404);
  });

  test('discarding needs the token', async () => {
    const { state, ask } = await probes('secret');
    expect([(await ask('/discard', { method: 'POST' })).status, state.discarded]).toEqual([401, false]);
    expect((await ask('/discard', { method: 'POST', headers: { authorization: 'Bearer secret' } })).status).toBe(200);
    await expect.poll(() => state.discarded).toBe(true);
  });

  test('a port that is taken is named', async () => {
    const { port } = await probes(undefined);
    await expect(probes(undefined, port)).rejects.toThrow(new RegExp(`port ${port} .*already in use`));
  });
});
