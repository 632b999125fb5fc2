import { ActorError } from '../actor/errors.ts';
import { onAbort } from '../system/abort.ts';
import type { Environment } from '../system/environment.ts';
import type { Peer } from '../transport/network.ts';
import { Cancellation } from './cancellation.ts';
import { PeerDown } from './errors.ts';

/**
 * How long a request waits. With no options its peer is watched: it fails with `PeerDown` when the link goes down,
 * or when nobody has listened at the peer's address for about ten seconds. A peer that is only slow is waited for.
 */
export interface RequestOptions {
  /** Keeps the request behind the large messages of this key. Default: 0. */
  key?: number;
  /** Fails the request with `TIMEOUT` after this many milliseconds. Default: none. */
  timeoutMs?: number;
  /** Fails the request with the signal's reason. The peer may still carry it out. Default: none. */
  signal?: AbortSignal | Cancellation | undefined;
  /** For a sender that watches the peer itself, and drops the link once the peer is dead. Default: `false`. */
  outlastAbsence?: boolean;
}

interface OpenRequest {
  resolve(result: unknown): void;
  reject(error: unknown): void;
  /** Stops its timer, and takes it off its signal. */
  disarm(): void;
  absencesLeft: number;
}

/** A link reports an absence every five seconds. The first report may be of a peer that is just reconnecting. */
const ABSENCES = 2;

/** The requests that wait for an answer. It ends those for which none will come. */
export class OpenRequests {
  readonly #byPeer = new Map<Peer, Map<number, OpenRequest>>();

  constructor(private readonly env: Environment) {}

  add(peer: Peer, id: number, name: string, { timeoutMs, signal, outlastAbsence }: RequestOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const timeOut = (): void => {
        const message = `The process ${peer.address} did not answer the request "${name}" within ${timeoutMs} ms.`;
        this.take(peer, id)?.reject(new ActorError('TIMEOUT', message, { ran: 'maybe' }));
      };
      const timer = timeoutMs === undefined ? undefined : this.env.after(timeoutMs, timeOut);
      const cancel = (): void => this.take(peer, id)?.reject(signal?.reason);
      const unwatch = signal instanceof Cancellation ? signal.listen(cancel) : signal && onAbort(signal, cancel);
      const disarm = (): void => {
        timer?.close();
        unwatch?.();
      };
      const open = this.#byPeer.get(peer) ?? new Map<number, OpenRequest>();
      open.set(id, { resolve, reject, disarm, absencesLeft: outlastAbsence ? Infinity : ABSENCES });
      this.#byPeer.set(peer, open);
    });
  }

  /** Removes a request, which the caller then settles. Undefined if it has ended. */
  take(peer: Peer, id: number): Pick<OpenRequest, 'resolve' | 'reject'> | undefined {
    const open = this.#byPeer.get(peer);
    const request = open?.get(id);
    if (open?.delete(id) && open.size === 0) this.#byPeer.delete(peer);
    request?.disarm();
    return request;
  }

  absent(peer: Peer): void {
    for (const [id, request] of this.#byPeer.get(peer) ?? []) {
      if (--request.absencesLeft === 0) this.take(peer, id)?.reject(new PeerDown(`Nobody listens at ${peer.address}.`));
    }
  }

  rejectOf(peer: Peer, error: Error): void {
    for (const id of this.#byPeer.get(peer)?.keys() ?? []) this.take(peer, id)?.reject(error);
  }

  rejectAll(error: Error): void {
    for (const peer of this.#byPeer.keys()) this.rejectOf(peer, error);
  }
}
