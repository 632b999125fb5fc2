import { hostname } from 'node:os';
import type { Log } from '../../observe/logs/log.ts';
import { DirectConnection, type Fetch } from './connection.ts';
import type { DirectTicket, Source } from './protocol.ts';

/** With more than one, a small value need not wait behind a huge one. */
const MAX_CONNECTIONS = 4;
/** After a failure, a source is left alone for a time that doubles from the first of these to the second. */
const PAUSE_MS = { first: 5000, longest: 300_000 };
const MAX_REMEMBERED_SOURCES = 4096;

interface Job extends Fetch {
  done(fetched: boolean): void;
}

/** Fetches from the direct ports of other processes. */
export class DirectFetcher {
  readonly #sources = new Map<string, SourceQueue>();

  constructor(private readonly log: Log) {}

  /** As `Direct.fetch`. */
  fetch(ticket: DirectTicket, targets: readonly Uint8Array[], done: (fetched: boolean) => void): () => void {
    // A port passes to another process when its own ends, and that one has another key.
    const name = `${ticket.host} ${ticket.port} ${ticket.machine} ${ticket.key}`;
    let queue = this.#sources.get(name);
    if (!queue) {
      if (this.#sources.size >= MAX_REMEMBERED_SOURCES) this.#forgetUnused();
      this.#sources.set(name, (queue = new SourceQueue(ticket, this.log)));
    }
    return queue.add({ ticket, targets, done });
  }

  close(): void {
    for (const queue of this.#sources.values()) queue.close();
  }

  #forgetUnused(): void {
    for (const [name, queue] of this.#sources) if (queue.unused) this.#sources.delete(name);
  }
}

/** The fetches from one process, and the connections to it. */
class SourceQueue {
  readonly #waiting = new Set<Job>();
  /** Each with the job that it is doing. */
  readonly #connections = new Map<DirectConnection, Job | undefined>();
  #failures = 0;
  #pausedUntil: number;

  constructor(
    private readonly source: Source,
    private readonly log: Log,
  ) {
    this.#pausedUntil = source.machine === undefined || source.machine === hostname() ? 0 : Infinity;
  }

  get unused(): boolean {
    return this.#connections.size === 0 && this.#waiting.size === 0;
  }

  add(job: Job): () => void {
    this.#waiting.add(job);
    queueMicrotask(() => this.#pump());
    return () => {
      this.#waiting.delete(job);
      for (const [connection, running] of this.#connections) {
        if (running !== job) continue;
        connection.close();
        this.#connections.delete(connection);
        queueMicrotask(() => this.#pump());
      }
    };
  }

  close(): void {
    for (const connection of this.#connections.keys()) connection.close();
    this.#connections.clear();
    this.#waiting.clear();
  }

  #pump(): void {
    for (const job of this.#waiting) {
      if (performance.now() < this.#pausedUntil) {
        this.#waiting.delete(job);
        job.done(false);
        continue;
      }
      const connection = this.#freeConnection();
      if (!connection) return;
      this.#waiting.delete(job);
      this.#connections.set(connection, job);
      connection.start(job);
    }
  }

  #freeConnection(): DirectConnection | undefined {
    for (const [connection, job] of this.#connections) if (!job) return connection;
    if (this.#connections.size === MAX_CONNECTIONS) return undefined;
    const connection: DirectConnection = new DirectConnection(this.source, {
      fetched: () => {
        const job = this.#connections.get(connection);
        this.#connections.set(connection, undefined);
        this.#failures = 0;
        this.#pump();
        job?.done(true);
      },
      ended: (reason) => {
        const job = this.#connections.get(connection);
        this.#connections.delete(connection);
        // A connection that has worked may just have been idle for too long. The next one will tell.
        if (job && !connection.proven) this.#pause(reason);
        this.#pump();
        job?.done(false);
      },
    });
    return connection;
  }

  #pause(reason: string): void {
    if (performance.now() < this.#pausedUntil) return;
    const { host, port } = this.source;
    const level = this.#failures === 0 ? 'info' : 'debug';
    this.log[level]({ host, port }, `Large values come through NATS for now. The direct connection failed: ${reason}`);
    this.#pausedUntil = performance.now() + Math.min(PAUSE_MS.longest, PAUSE_MS.first * 2 ** this.#failures++);
  }
}
