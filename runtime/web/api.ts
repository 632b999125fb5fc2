import type { HttpBindings } from '@hono/node-server';
import { Hono } from 'hono';
import { isCallableName } from '../actor/actor.ts';
import type { ActorInfo, ActorStatus } from '../actor/info.ts';
import { suggest } from '../actor/option-checks.ts';
import { readSwitch } from '../system/switches.ts';
import { eventStream } from './event-stream.ts';
import { answerFailure, badRequest, Refusal } from './failures.ts';
import { toJsonValue } from './json-values.ts';
import { actorPath, readJson, type Exchange } from './requests.ts';
import type { ActorPage, ActorQuery, WebSource } from './source.ts';

export { MAX_BODY_BYTES } from './requests.ts';

/** A long list is fetched in parts, so that no one request holds the supervisor up. */
const ACTORS_AT_A_TIME = 5000;
const STATUSES: ActorStatus[] = ['starting', 'running', 'moving', 'waiting', 'failed', 'sleeping'];
const PARAMETERS = ['text', 'type', 'worker', 'pool', 'status', 'offset', 'limit'];
const TRACE_HEADERS = ['traceparent', 'tracestate', 'baggage'];

function wholeNumber(name: string, text: string | undefined, otherwise: number): number {
  if (text === undefined) return otherwise;
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw badRequest(`${name} must be a whole number of at least 0, not "${text}".`);
}

function actorQuery(parameters: Record<string, string>): ActorQuery {
  const unknown = Object.keys(parameters).find((name) => !PARAMETERS.includes(name));
  if (unknown !== undefined) throw badRequest(`There is no parameter "${unknown}".${suggest(unknown, PARAMETERS)}`);
  const { offset, limit, ...filters } = Object.fromEntries(
    Object.entries(parameters).filter(([, text]) => text !== ''),
  );
  if (filters.status !== undefined && !STATUSES.includes(filters.status as ActorStatus)) {
    throw badRequest(`status must be one of ${STATUSES.join(', ')}, not "${filters.status}".`);
  }
  return { ...filters, offset: wholeNumber('offset', offset, 0), limit: wholeNumber('limit', limit, Infinity) };
}

async function listSleepers(source: WebSource, query: ActorQuery): Promise<ActorPage> {
  const page: ActorPage = { total: 0, actors: [] };
  if ((query.worker ?? query.pool) !== undefined) return page;
  for await (const info of source.sleepers(query)) {
    if (page.total++ >= query.offset && page.actors.length < query.limit) page.actors.push(info);
  }
  return page;
}

async function listActors(source: WebSource, query: ActorQuery): Promise<ActorPage> {
  if (query.status === 'sleeping') return listSleepers(source, query);
  const actors: ActorInfo[] = [];
  for (;;) {
    const offset = query.offset + actors.length;
    const part = await source.searchActors({
      ...query,
      offset,
      limit: Math.min(query.limit - actors.length, ACTORS_AT_A_TIME),
    });
    actors.push(...part.actors);
    const more = part.actors.length > 0 && actors.length < query.limit && query.offset + actors.length < part.total;
    if (!more) return { total: part.total, actors };
  }
}

/** The W3C headers that continue the sender's trace. */
function traceHeaders(c: Exchange): Record<string, string> {
  return Object.fromEntries(Object.entries(c.req.header()).filter(([name]) => TRACE_HEADERS.includes(name)));
}

async function call(source: WebSource, c: Exchange): Promise<Response> {
  const { id, rest: [method, ...more] = [] } = actorPath(c) ?? {};
  if (id === undefined || method === undefined || more.length > 0) {
    throw new Refusal(404, 'NOT_FOUND', 'A call is POST /api/actors/ID/METHOD, with a slash in the id written as %2F.');
  }
  if (!isCallableName(method)) throw new Refusal(404, 'UNKNOWN_METHOD', `"${method}" cannot be called on an actor.`);
  const { key, all = 'false' } = c.req.query();
  const toAll = all === '' || readSwitch(all);
  if (toAll === undefined) throw badRequest(`all must be true or false, not "${all}".`);
  const body = await readJson(c, 'a JSON array of arguments, such as [1, "a"]');
  const args = body === undefined ? [] : body;
  if (!Array.isArray(args)) {
    throw badRequest('The body must be a JSON array of arguments. Put a single argument in brackets too.');
  }
  try {
    const options = { signal: c.req.raw.signal, key, all: toAll, headers: traceHeaders(c) };
    const result = await source.call(id, method, args, options);
    return c.json({ result: result === undefined ? null : toJsonValue(result) });
  } catch (thrown) {
    // hono passes only instances of Error to its handler, and a method can throw anything.
    return answerFailure(thrown, c);
  }
}

async function scale(source: WebSource, c: Exchange): Promise<Response> {
  const path = actorPath(c, ['replicas']);
  if (!path || path.rest.length > 0) return c.notFound();
  const expected = 'a JSON object such as {"count": 3}';
  const { count } = Object(await readJson(c, expected)) as { count?: unknown };
  if (typeof count !== 'number') throw badRequest(`The body must be ${expected}.`);
  await source.scale(path.id, count);
  return c.json(await source.describe(path.id));
}

/** Any other request that names an actor. */
async function read(source: WebSource, c: Exchange): Promise<Response> {
  const path = actorPath(c);
  if (path?.rest.length === 0 && c.req.method === 'GET') return c.json(await source.describe(path.id));
  if (path?.rest.length !== 1) return c.notFound();
  if (path.rest[0] === 'events' && c.req.method === 'GET') {
    return eventStream(c, await source.subscribe(path.id, c.req.raw.signal));
  }
  c.header('Allow', 'POST');
  throw new Refusal(405, 'METHOD_NOT_ALLOWED', 'Call a method with POST, and a JSON array of arguments.');
}

/** The routes under `/api`. */
export function apiRoutes(source: WebSource): Hono<{ Bindings: HttpBindings }> {
  return new Hono<{ Bindings: HttpBindings }>()
    .get('/pools', async (c) => c.json(await source.pools()))
    .get('/workers', async (c) => c.json(await source.workers()))
    .get('/supervisors', async (c) => c.json(await source.supervisors()))
    .get('/values', async (c) => c.json(await source.sharedValues()))
    .get('/activity', async (c) => c.json(await source.activity()))
    .get('/actors', async (c) => {
      const { total, actors } = await listActors(source, actorQuery(c.req.query()));
      return c.json(actors, 200, { 'X-Total-Count': String(total) });
    })
    .get('/events', (c) => eventStream(c, source.events()))
    .post('/*', (c) => call(source, c))
    .put('/replicas/*', (c) => scale(source, c))
    .all('/*', (c) => read(source, c));
}
