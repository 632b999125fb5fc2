import { ApiError, hasStatus, type Api } from './api.ts';
import { backoffMs, pause } from './backoff.ts';
import type { KubeObject } from './kinds.ts';

const PAGE_SIZE = '250';
const LONGEST_BACKOFF_MS = 5000;
const FORBIDDEN_RETRY_MS = 300_000;

export type Change = 'ADDED' | 'MODIFIED' | 'DELETED';

export interface InformerOptions<T> {
  /** The collection's path. */
  path: string;
  labelSelector?: string;
  /** Cuts an object down to what is worth keeping in memory. */
  trim?(object: T): T;
  /** The key under which `under` finds an object. */
  indexBy?(object: T): string;
  /** Counts as empty, and as no error, while RBAC forbids it. */
  optional?: boolean;
  onChange(change: Change, object: T, before: T | undefined): void;
  onError(error: Error): void;
}

interface Page<T> {
  metadata: { resourceVersion: string; continue?: string };
  items: T[];
}

type WatchEvent<T> =
  { type: Change | 'BOOKMARK'; object: T } | { type: 'ERROR'; object: { code: number; message: string } };

export function keyOf({ namespace = '', name }: { namespace?: string; name: string }): string {
  return `${namespace}/${name}`;
}

function isAfter(version: string | undefined, other: string | undefined): boolean {
  return BigInt(version ?? 0) > BigInt(other ?? 0);
}

/** A copy of a collection, kept current by list and watch through any failure. */
export class Informer<T extends KubeObject> {
  readonly #objects = new Map<string, T>();
  readonly #index = new Map<string, Map<string, T>>();
  /** The resource version up to which every change has been seen; undefined when a list is due. */
  #position: string | undefined;

  constructor(
    private readonly api: Api,
    private readonly options: InformerOptions<T>,
  ) {}

  /** Runs until the signal aborts. Resolves after the first complete list, or on that abort. */
  start(signal: AbortSignal): Promise<void> {
    return new Promise((onListed) => void this.#run(signal, onListed).finally(onListed));
  }

  get(key: string): T | undefined {
    return this.#objects.get(key);
  }

  all(): T[] {
    return [...this.#objects.values()];
  }

  under(indexKey: string): T[] {
    return [...(this.#index.get(indexKey)?.values() ?? [])];
  }

  /** Takes in the result of our own write ahead of the watch, so that no decision is made on what it replaced. */
  remember(written: T): T {
    const object = this.#trim(written);
    // If the watch has passed this version, it may have seen the object's deletion too.
    if (isAfter(object.metadata.resourceVersion, this.#position)) this.#put(object);
    return object;
  }

  async #run(signal: AbortSignal, onListed: () => void): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      const startedAt = performance.now();
      try {
        if (this.#position === undefined) await this.#list(signal);
        onListed();
        await this.#watch(signal);
      } catch (error) {
        if (this.options.optional && hasStatus(error, 403)) {
          onListed();
          await pause(FORBIDDEN_RETRY_MS, signal);
        } else if (hasStatus(error, 410, 504)) {
          // The server no longer has our position, or after a restore does not have it yet.
          this.#position = undefined;
        } else if (!signal.aborted) {
          this.options.onError(error as Error);
        }
      }
      // A watch that ends at once counts as a failure even with no error, or a bad proxy would make this spin.
      failures = performance.now() - startedAt > LONGEST_BACKOFF_MS ? 0 : failures + 1;
      await pause(backoffMs(failures, LONGEST_BACKOFF_MS), signal);
    }
  }

  async #list(signal: AbortSignal): Promise<void> {
    const listed = new Map<string, T>();
    let page: Page<T> | undefined;
    do {
      const query = { labelSelector: this.options.labelSelector, limit: PAGE_SIZE, continue: page?.metadata.continue };
      page = await this.api.request<Page<T>>(this.options.path, { query, signal, timeoutMs: 60_000 });
      for (const item of page.items) listed.set(keyOf(item.metadata), this.#trim(item));
    } while (page.metadata.continue);

    this.#position = page.metadata.resourceVersion;
    for (const [key, known] of this.#objects) {
      const writtenSince = isAfter(known.metadata.resourceVersion, this.#position);
      if (listed.get(key)?.metadata.uid !== known.metadata.uid && !writtenSince) this.#remove(known);
    }
    for (const object of listed.values()) this.#put(object);
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const timeoutSeconds = 60 + Math.floor(Math.random() * 60);
    const query = {
      watch: 'true',
      allowWatchBookmarks: 'true',
      labelSelector: this.options.labelSelector,
      resourceVersion: this.#position,
      timeoutSeconds: String(timeoutSeconds),
    };
    // The server ends the watch first. If it does not, the connection has died silently.
    const response = await this.api.open(this.options.path, { query, signal, timeoutMs: (timeoutSeconds + 15) * 1000 });
    let partial = '';
    for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
      const lines = (partial + chunk).split('\n');
      partial = lines.pop()!;
      for (const line of lines) if (line) this.#take(JSON.parse(line) as WatchEvent<T>);
    }
  }

  #take(event: WatchEvent<T>): void {
    if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
    this.#position = event.object.metadata.resourceVersion;
    if (event.type === 'DELETED') this.#remove(this.#trim(event.object));
    else if (event.type !== 'BOOKMARK') this.#put(this.#trim(event.object));
  }

  #trim(object: T): T {
    return this.options.trim?.(object) ?? object;
  }

  #put(object: T): void {
    const key = keyOf(object.metadata);
    const before = this.#objects.get(key);
    if (before && !isAfter(object.metadata.resourceVersion, before.metadata.resourceVersion)) return;
    if (before) this.#unindex(before);
    this.#objects.set(key, object);
    const indexKey = this.options.indexBy?.(object);
    if (indexKey) this.#index.set(indexKey, (this.#index.get(indexKey) ?? new Map<string, T>()).set(key, object));
    this.options.onChange(before ? 'MODIFIED' : 'ADDED', object, before);
  }

  #remove(object: T): void {
    const key = keyOf(object.metadata);
    const before = this.#objects.get(key);
    if (!before || isAfter(before.metadata.resourceVersion, object.metadata.resourceVersion)) return;
    this.#objects.delete(key);
    this.#unindex(before);
    this.options.onChange('DELETED', object, before);
  }

  #unindex(object: T): void {
    const indexKey = this.options.indexBy?.(object) ?? '';
    const entries = this.#index.get(indexKey);
    entries?.delete(keyOf(object.metadata));
    if (entries?.size === 0) this.#index.delete(indexKey);
  }
}
