import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import type { Access } from './access.ts';

export const FIELD_MANAGER = 'actorcluster';
const REQUEST_TIMEOUT_MS = 15_000;

/** The API server's refusal of a request. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface Request {
  method?: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  contentType?: string;
  signal?: AbortSignal;
  /** For the whole exchange, the response's body included. */
  timeoutMs?: number;
}

/** The Kubernetes API as raw JSON. The client library's typed calls drop the fields that they do not know. */
export class Api {
  constructor(
    readonly access: Access,
    private readonly onRequest?: (method: string) => void,
  ) {}

  /** Resolves when the response starts, and rejects with an `ApiError` if it is a refusal. */
  async open(path: string, request: Request = {}): Promise<IncomingMessage> {
    const response = await this.#send(path, request);
    if (response.statusCode! < 300) return response;
    throw new ApiError(response.statusCode!, messageIn(await text(response)) || `HTTP ${response.statusCode}`);
  }

  async request<T>(path: string, request?: Request): Promise<T> {
    return JSON.parse(await text(await this.open(path, request))) as T;
  }

  /** The object, or undefined if there is none. */
  get<T>(path: string): Promise<T | undefined> {
    return unlessMissing(this.request<T>(path));
  }

  async list<T>(path: string, query?: Request['query']): Promise<T[]> {
    return (await this.request<{ items: T[] }>(path, { query })).items;
  }

  create<T>(path: string, body: object): Promise<T> {
    return this.#write('POST', path, body);
  }

  replace<T>(path: string, body: object): Promise<T> {
    return this.#write('PUT', path, body);
  }

  /** A JSON patch if `body` is a list, else a merge patch. */
  patch<T>(path: string, body: object): Promise<T> {
    return this.#write('PATCH', path, body, `application/${Array.isArray(body) ? 'json' : 'merge'}-patch+json`);
  }

  /** A server-side apply, which takes over the fields that others have changed. */
  apply<T>(path: string, body: object): Promise<T> {
    const query = { fieldManager: FIELD_MANAGER, force: 'true' };
    return this.request(path, { method: 'PATCH', query, body, contentType: 'application/apply-patch+yaml' });
  }

  /** Deletes the object with this uid, and never a later one of the same name. */
  async delete(
    path: string,
    uid: string | undefined,
    propagationPolicy = 'Background',
    gracePeriodSeconds?: number,
  ): Promise<void> {
    try {
      const body = { preconditions: { uid }, propagationPolicy, gracePeriodSeconds };
      await this.request(path, { method: 'DELETE', body });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  #write<T>(method: string, path: string, body: object, contentType?: string): Promise<T> {
    const query = { fieldManager: FIELD_MANAGER, fieldValidation: 'Strict' };
    return this.request(path, { method, query, body, contentType });
  }

  async #send(path: string, request: Request): Promise<IncomingMessage> {
    const { method = 'GET', query = {}, contentType = 'application/json', timeoutMs = REQUEST_TIMEOUT_MS } = request;
    const url = new URL(this.access.server + path);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
    const credentials = await this.access.credentials();
    const body = Buffer.from(request.body === undefined ? '' : JSON.stringify(request.body));
    const headers = {
      ...(credentials.headers as http.OutgoingHttpHeaders),
      accept: 'application/json',
      'user-agent': FIELD_MANAGER,
      'content-type': contentType,
      'content-length': body.length,
    };
    this.onRequest?.(method);
    return new Promise((resolve, reject) => {
      const options = { ...credentials, method, headers, signal: request.signal };
      const outgoing = (url.protocol === 'http:' ? http : https).request(url, options, resolve);
      const deadline = setTimeout(() => outgoing.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
      outgoing.on('close', () => clearTimeout(deadline));
      outgoing.on('error', (cause: NodeJS.ErrnoException) => {
        reject(new Error(`Cannot reach Kubernetes at ${url.origin}: ${cause.message || cause.code}`, { cause }));
      });
      outgoing.end(body);
    });
  }
}

export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}

function messageIn(body: string): string | undefined {
  try {
    return (JSON.parse(body) as { message?: string }).message;
  } catch {
    return body.trim().slice(0, 200);
  }
}
