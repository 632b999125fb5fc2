import { setTimeout as sleep } from 'node:timers/promises';
import type { JetStreamClient, JetStreamManager } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { messageOf } from '../../actor/errors.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { Broker } from '../../transport/nats/broker.ts';
import { throttledWarning, type Warn } from '../../observe/logs/throttled-warning.ts';
import { storeClosed } from '../refusals.ts';

const REQUEST_MS = 3000;
const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 400;
/** Elections and reconnections are over by then, so a longer wait is worth a line in the log. */
const REPORT_AFTER_MS = 10_000;

/** JetStream over one connection. */
export interface Api {
  publisher: JetStreamClient;
  streams: JetStreamManager['streams'];
}

/** Marks an attempt that is to be made again. */
export class Again {
  constructor(readonly cause: unknown) {}
}

/** The server's number for an error, if the error is its answer. */
export function errorCode(error: unknown): number | undefined {
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === 'number' ? code : undefined;
}

/** Makes JetStream requests over whichever connection is up, until they have an outcome or the store is closed. */
export class PatientClient {
  readonly #warn: Warn;
  readonly #waiting = new Set<(error: Error) => void>();
  #api: { nats: NatsConnection; ready: Promise<Api> } | undefined;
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

  /** Runs `attempt` until it gives something other than `Again`, or throws. */
  persist<T>(attempt: (api: Api) => Promise<T | Again>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(reject);
      void this.#repeat(attempt)
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    });
  }

  /** Runs a request that is safe to repeat until it succeeds. */
  request<T>(send: (api: Api) => Promise<T>): Promise<T> {
    return this.persist((api) => send(api).catch((error: unknown) => new Again(error)));
  }

  close(): void {
    this.#closed = true;
    for (const reject of this.#waiting) reject(storeClosed());
  }

  async #repeat<T>(attempt: (api: Api) => Promise<T | Again>): Promise<T> {
    const startedAt = performance.now();
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      if (this.#closed || this.broker.connection.closed) throw storeClosed();
      const nats = this.broker.connection.current;
      const outcome = nats ? await attempt(await this.#apiOf(nats)) : new Again('there is no connection to NATS');
      if (!(outcome instanceof Again)) return outcome;
      if (performance.now() - startedAt > REPORT_AFTER_MS)
        this.#warn({}, `Waiting for the store: ${explain(outcome.cause, this.broker.jetstreamDomain)}.`);
      await sleep(pauseMs * (0.5 + Math.random()));
    }
  }

  #apiOf(nats: NatsConnection): Promise<Api> {
    if (this.#api?.nats !== nats) this.#api = { nats, ready: openApi(nats, this.broker.jetstreamDomain) };
    return this.#api.ready;
  }
}

/** Loaded by the first request, since most pools never make one. */
async function openApi(nats: NatsConnection, domain: string | undefined): Promise<Api> {
  const { jetstream, jetstreamManager } = await import('@nats-io/jetstream');
  const options = { timeout: REQUEST_MS, ...(domain !== undefined && { domain }) };
  const { streams } = await jetstreamManager(nats, { ...options, checkAPI: false });
  return { publisher: jetstream(nats, options), streams };
}

function explain(cause: unknown, domain: string | undefined): string {
  // The client takes any missing responder for a server without JetStream.
  const missing = cause instanceof Error && /^(JetStreamNotEnabled|StreamNotFoundError)$/.test(cause.name);
  if (!missing) return messageOf(cause);
  const problem = 'its stream in JetStream is missing, or has no leader';
  return domain === undefined ? problem : `the JetStream domain "${domain}" cannot be reached, or ${problem}`;
}
