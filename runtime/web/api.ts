import type { HttpBindings } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import { isCallableName } from '../actor/actor.ts';
import { messageOf } from '../actor/errors.ts';
import type { ActorInfo, ActorStatus } from '../actor/info.ts';
import { suggest } from '../actor/option-checks.ts';
import { answerFailure, badRequest, Refusal } from './failures.ts';
import { toJsonValue } from './json-values.ts';
import type { ActorPage, ActorQuery, WebSource } from './source.ts';

export const MAX_BODY_BYTES = 8 * 2 ** 20;

/** A long list is fetched in parts, so that no one request holds the supervisor up. */
const ACTORS_AT_A_TIME = 5000;
const STATUSES: ActorStatus[] = ['starting', 'running', 'moving', 'waiting', 'failed'];
const PARAMETERS = ['text', 'type', 'worker', 'pool', 'status', 'offset', 'limit'];

type Exchange = Context<{ Bindings: HttpBindings }>;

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

async function listActors(source: WebSource, query: ActorQuery): Promise<ActorPage> {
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

/** Reads from Node's own request, which can be left without closing the connection before the answer is out. */
async function readBody(c: Exchange): Promise<Buffer> {
  const tooLarge = (): Refusal =>
    new Refusal(413, 'TOO_LARGE', `The body may have ${MAX_BODY_BYTES / 2 ** 20} MiB. Send more from a program.`);
  if (Number(c.req.header('content-length')) > MAX_BODY_BYTES) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of c.env.incoming.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_BODY_BYTES) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function parseArguments(body: Buffer): unknown[] {
  if (body.length === 0) return [];
  let args: unknown;
  try {
    args = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch (error) {
    throw badRequest(`The body must be a JSON array of arguments, such as [1, "a"]: ${messageOf(error)}`);
  }
  if (Array.isArray(args)) return args;
  throw badRequest('The body must be a JSON array of arguments. Put a single argument in brackets too.');
}

/** From the path as it was sent: a parsed URL has lost the ids "." and "..", and the router forgives bad escapes. */
function callTarget(c: Exchange): [id: string, method: string] {
  const [, id, method] = /^\/api\/actors\/([^/?]+)\/([^/?]+)(?:\?|$)/.exec(c.env.incoming.url ?? '') ?? [];
  if (id === undefined || method === undefined) {
    throw new Refusal(404, 'NOT_FOUND', 'A call is POST /api/actors/ID/METHOD, with a slash in the id written as %2F.');
  }
  try {
    return [decodeURIComponent(id), decodeURIComponent(method)];
  } catch {
    throw badRequest('The id and the method must be percent-encoded UTF-8.');
  }
}

async function call(source: WebSource, c: Exchange): Promise<Response> {
  const [id, method] = callTarget(c);
  if (!isCallableName(method)) throw new Refusal(404, 'UNKNOWN_METHOD', `"${method}" cannot be called on an actor.`);
  const args = parseArguments(await readBody(c));
  try {
    const result = await source.call(id, method, args, c.req.raw.signal);
    return c.json({ result: result === undefined ? null : toJsonValue(result) });
  } catch (thrown) {
    // hono passes only instances of Error to its handler, and a method can throw anything.
    return answerFailure(thrown, c);
  }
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
    .post('/*', (c) => call(source, c))
    .all('/actors/:id/:method', (c) => {
      c.header('Allow', 'POST');
      throw new Refusal(405, 'METHOD_NOT_ALLOWED', 'Call a method with POST, and a JSON array of arguments.');
    });
}
