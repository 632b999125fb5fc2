import type { NatsConnection } from '@nats-io/transport-node';
import { ActorError } from '../../../actor/errors.ts';
import { sever } from './client-socket.ts';
import type { Endpoint } from './endpoints.ts';
import { handshake, type Login } from './handshake.ts';

/** How long one attempt runs alone. It is not given up then, so a slow network still gets through. */
const HEAD_START_MS = 500;
const PAUSE_MS = 250;

/** A connection, and the server that it leads to. */
export interface Dialled {
  nats: NatsConnection;
  endpoint: Endpoint;
}

/** How `dial` goes about it. */
export interface DialOptions {
  /** Hears of each failure, after which the dial goes on for ever. Without it, each endpoint is tried once. */
  onFailure?: ((error: ActorError) => void) | undefined;
  /** Ends the dial with `CLOSED`. */
  signal?: AbortSignal | undefined;
}

/** Tries the endpoints in turn, in overlapping attempts, and keeps the first connection. */
export function dial(endpoints: Endpoint[], login: Login, { onFailure, signal }: DialOptions): Promise<Dialled> {
  return new Promise((resolve, reject) => {
    const running = new Set<AbortController>();
    const failures: ActorError[] = [];
    let started = 0;
    let timer: NodeJS.Timeout | undefined;

    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      for (const attempt of running) attempt.abort();
      running.clear();
    };
    const abort = (): void => {
      end();
      reject(new ActorError('CLOSED', 'Connecting to NATS was stopped.'));
    };
    const startIn = (delayMs: number): void => {
      clearTimeout(timer);
      if (onFailure || started < endpoints.length) timer = setTimeout(start, delayMs);
    };
    const fail = (error: ActorError, latest: boolean): void => {
      if (onFailure) onFailure(error);
      else if (failures.push(error) === endpoints.length) {
        end();
        return reject(joinFailures(failures));
      }
      // The jitter keeps the processes of a large cluster from coming back all at once.
      if (latest) startIn(started % endpoints.length === 0 ? PAUSE_MS * (0.5 + Math.random()) : 0);
    };
    const start = (): void => {
      const endpoint = endpoints[started % endpoints.length]!;
      const turn = ++started;
      const attempt = new AbortController();
      running.add(attempt);
      startIn(HEAD_START_MS);
      handshake(endpoint, login, attempt.signal).then(
        (nats) => {
          if (!running.delete(attempt)) return void sever(nats);
          end();
          resolve({ nats, endpoint });
        },
        (error: ActorError) => running.delete(attempt) && fail(error, turn === started),
      );
    };

    if (signal?.aborted) return abort();
    signal?.addEventListener('abort', abort);
    start();
  });
}

function joinFailures(failures: ActorError[]): ActorError {
  // A server that refused the login was reached, so its reason helps more than the absence of the others.
  const refusal = failures.find((failure) => failure.code === 'UNAUTHORIZED');
  return refusal ?? new ActorError('UNAVAILABLE', failures.map((failure) => failure.message).join(' '));
}
