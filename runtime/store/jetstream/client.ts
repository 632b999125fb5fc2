import { setTimeout as sleep } from 'node:timers/promises';
import type { JetStreamClient, JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { ActorError, messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import { throttledWarning, type Warn } from '../../observe/logs/throttled-warning.ts';
import type { Broker } from '../../transport/nats/broker.ts';
import { storeClosed } from '../refusals.ts';
import { isBefore } from './server-version.ts';
import { SMALL_MESSAGE_BYTES, TransferWindow } from './transfer-window.ts';

/** An election loses requests without an answer, so a short timeout ends the wait soon after it. */
const REQUEST_MS = 3000;
/** For a large message that has timed out twice: the link may be too slow for the short timeout. */
const SLOW_REQUEST_MS = 20_000;
const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 400;
/** Elections and reconnections are over by then, so a longer wait is worth a line in the log. */
const REPORT_AFTER_MS = 10_000;

/** The server's number for the error that there is no such stream. */
export const STREAM_NOT_FOUND = 10059;

/** JetStream over one connection. */
export interface Api {
  nats: NatsConnection;
  publisher: JetStreamClient;
  streams: JetStreamManager['streams'];
  /** Asks the leader of a replicated stream to hand over to another replica. */
  stepDown(stream: string): Promise<unknown>;
}

/** Runs one request of an attempt. A large request first waits for room on the link. */
export type Send = <T>(request: (api: Api) => Promise<T>) => Promise<T>;

/** What an attempt returns when it is to be made again. */
export class Again {
  constructor(readonly cause: unknown) {}
}

/** The server's number for an error, if the error is its answer. */
export function errorCode(error: unknown): number | undefined {
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === 'number' ? code : undefined;
}

/** Whether the user's permissions in NATS forbid the request, so that repeating it cannot help. */
export function isForbidden(error: unknown): boolean {
  return /permissions violation/i.test(messageOf(error));
}

/** Makes JetStream requests over whichever connection is up, until they have an outcome or the store is closed. */
export class RetryingClient {
  readonly window = new TransferWindow();
  readonly #warn: Warn;
  readonly #waiting = new Set<(error: Error) => void>();
  /** By their timeouts. */
  readonly #apis = new Map<number, { nats: NatsConnection; ready: Promise<Api> }>();
  #server: { version: string; canBatch: boolean } | undefined;
  #closed = false;

  constructor(
    private readonly broker: Broker,
    log: Log,
  ) {
    this.#warn = throttledWarning(log);
  }

  /** False only if JetStream is certainly one server: the one that this process is connected to. */
  get mayBeReplicated(): boolean {
    return this.broker.connection.server.cluster !== undefined || this.broker.jetstreamDomain !== undefined;
  }

  /** Whether JetStream is one server, of a version that syncs an atomic batch only once. */
  get canBatch(): boolean {
    const { version } = this.broker.connection.server;
    if (this.#server?.version !== version) this.#server = { version, canBatch: !isBefore(version, '2.15.0') };
    return this.#server.canBatch && !this.mayBeReplicated;
  }

  /** Runs `attempt` until it gives something other than `Again`, or throws. It moves about `bytes` over the link. */
  persist<T>(attempt: (send: Send) => Promise<T | Again>, bytes = 0): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      void this.#repeat(attempt, bytes)
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    });
  }

  /** Runs a request that is safe to repeat until it succeeds. Throws `UNAUTHORIZED` if NATS forbids it. */
  request<T>(request: (api: Api) => Promise<T>, bytes = 0): Promise<T> {
    const again = (error: unknown): Again => {
      if (!isForbidden(error)) return new Again(error);
      const message = `NATS does not let this user reach the store: ${messageOf(error)}. Allow that subject.`;
      throw new ActorError('UNAUTHORIZED', message, { cause: error });
    };
    return this.persist((send) => send(request).catch(again), bytes);
  }

  /** Runs a request once, as soon as there is a connection. */
  once<T>(request: (api: Api) => Promise<T>): Promise<T> {
    return this.persist((send) => send(request));
  }

  close(): void {
    this.#closed = true;
    for (const reject of this.#waiting) reject(storeClosed());
  }

  async #repeat<T>(attempt: (send: Send) => Promise<T | Again>, bytes: number): Promise<T> {
    const { connection, jetstreamDomain } = this.broker;
    const startedAt = performance.now();
    let timeouts = 0;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      if (this.#closed || connection.closed) throw storeClosed();
      const nats = connection.current;
      const outcome = nats
        ? await attempt(await this.#sender(nats, bytes, timeouts))
        : new Again('there is no connection to NATS');
      if (!(outcome instanceof Again)) return outcome;
      if (outcome.cause instanceof Error && outcome.cause.name === 'TimeoutError') timeouts++;
      if (performance.now() - startedAt > REPORT_AFTER_MS)
        this.#warn({}, `Waiting for the store: ${explain(outcome.cause, jetstreamDomain)}.`);
      await sleep(pauseMs * (0.5 + Math.random()));
    }
  }

  async #sender(nats: NatsConnection, bytes: number, timeouts: number): Promise<Send> {
    const large = bytes > SMALL_MESSAGE_BYTES;
    const timeout = large && timeouts >= 2 ? SLOW_REQUEST_MS : REQUEST_MS;
    if (this.#apis.get(timeout)?.nats !== nats)
      this.#apis.set(timeout, { nats, ready: openApi(nats, timeout, this.broker.jetstreamDomain) });
    const api = await this.#apis.get(timeout)!.ready;
    if (!large) return (request) => request(api);
    return (request) => this.window.run(bytes, () => (this.#closed ? Promise.reject(storeClosed()) : request(api)));
  }
}

/** Loads the JetStream client at the first request, since most pools never make one. */
async function openApi(nats: NatsConnection, timeout: number, domain: string | undefined): Promise<Api> {
  const { jetstream, jetstreamManager } = await import('@nats-io/jetstream');
  const options = { timeout, ...(domain !== undefined && { domain }) };
  const { streams } = await jetstreamManager(nats, { ...options, checkAPI: false });
  const prefix = domain === undefined ? '$JS.API' : `$JS.${domain}.API`;
  const stepDown = (stream: string): Promise<unknown> =>
    nats.request(`${prefix}.STREAM.LEADER.STEPDOWN.${stream}`, undefined, { timeout });
  return { nats, publisher: jetstream(nats, options), streams, stepDown };
}

function explain(cause: unknown, domain: string | undefined): string {
  // The NATS client reports every request that nobody answers as "JetStream is not enabled".
  const missing = cause instanceof Error && /^(JetStreamNotEnabled|StreamNotFoundError)$/.test(cause.name);
  if (!missing) return messageOf(cause);
  const problem = 'its stream in JetStream is missing, or has no leader';
  return domain === undefined ? problem : `the JetStream domain "${domain}" cannot be reached, or ${problem}`;
}
