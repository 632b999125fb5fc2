// Reads the parts of a request to the API.
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { messageOf } from '../actor/errors.ts';
import { keyedId } from '../actor/keyed-id.ts';
import { badRequest, Refusal } from './failures.ts';

export const MAX_BODY_BYTES = 8 * 2 ** 20;

export type Exchange = Context<{ Bindings: HttpBindings }>;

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

/** The body's value; undefined if it is empty. `expected` ends the sentence "The body must be …". */
export async function readJson(c: Exchange, expected: string): Promise<unknown> {
  const body = await readBody(c);
  if (body.length === 0) return undefined;
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch (error) {
    throw badRequest(`The body must be ${expected}: ${messageOf(error)}`);
  }
}

/** What a path names: an actor, and the steps that follow its id. */
export interface ActorPath {
  id: string;
  rest: string[];
}

/**
 * Reads `/api/actors/ID/…`, `/api/replicas/ID/…` or `/api/keyed/TYPE/KEY/…`. It takes the path as it was sent: a parsed
 * URL has lost the ids "." and "..", and the router forgives bad escapes.
 */
export function actorPath(c: Exchange, kinds = ['actors', 'keyed']): ActorPath | undefined {
  const [, , kind = '', ...steps] = (c.env.incoming.url ?? '').replace(/\?.*/s, '').split('/');
  if (!kinds.includes(kind) || steps.includes('') || steps.length < (kind === 'keyed' ? 2 : 1)) return undefined;
  const [first = '', ...rest] = steps.map((step) => {
    try {
      return decodeURIComponent(step);
    } catch {
      throw badRequest('The id and the method must be percent-encoded UTF-8.');
    }
  });
  return kind === 'keyed' ? { id: keyedId(first, rest[0]!), rest: rest.slice(1) } : { id: first, rest };
}
