import { isKeyedId } from '../../actor/keyed-id.ts';
import { invalid } from '../../actor/option-checks.ts';
import { PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import { queueMicrotask } from '../../system/microtask.ts';
import { OUTAGE_GRACE_MS } from '../../system/timing.ts';
import { sleep } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { Creator } from '../../wire/records.ts';
import type { CreatorRequest } from '../../wire/requests.ts';
import type { Directory } from '../directory/directory.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Contact } from '../membership/worker-failure-detector.ts';

const PING_MS = 2000;
/** A client is gone once every ping has failed for this long. That leaves it the time to reconnect. */
const GONE_MS = 20_000;

export interface CreatorsParts {
  rpc: RpcEndpoint;
  directory: Directory;
  contact: Contact | undefined;
  signal: AbortSignal;
}

/** Finds out when a client or an actor is gone, for whatever is to end with it. */
export class Creators {
  /** By a client's address, or an actor's uid. */
  readonly #watched = new Map<string, Set<() => void>>();

  constructor(private readonly parts: CreatorsParts) {
    parts.directory.observe({ removed: ({ record }) => this.#gone(record.uid) });
  }

  /** Names the sender of a request exactly, so that a later actor of the same id is not taken for it. */
  resolve(request: CreatorRequest, from: Peer): Creator {
    if (request === 'client') return { address: from.address };
    if (isKeyedId(request.actorId)) throw invalid('A keyed actor always exists, so it cannot use endWithCreator.');
    return { id: request.actorId, uid: this.parts.directory.need(request.actorId).record.uid };
  }

  /** Calls back once, and never at once. The directory must be loaded. Returns the way to stop watching. */
  watch(creator: Creator, onGone: () => void): () => void {
    const key = 'address' in creator ? creator.address : creator.uid;
    const known = this.#watched.get(key);
    const listeners = (known ?? new Set()).add(onGone);
    this.#watched.set(key, listeners);
    if (!known && 'address' in creator) this.#pingClient(key, listeners).catch(() => {});
    if ('id' in creator && this.parts.directory.entries.get(creator.id)?.record.uid !== creator.uid) {
      queueMicrotask(() => this.#gone(key));
    }
    return () => {
      listeners.delete(onGone);
      if (listeners.size === 0 && this.#watched.get(key) === listeners) this.#watched.delete(key);
    };
  }

  clientClosed({ address }: Peer): void {
    this.#gone(address);
  }

  #gone(key: string): void {
    const listeners = this.#watched.get(key);
    this.#watched.delete(key);
    if (!this.parts.signal.aborted) for (const listener of listeners ?? []) listener();
  }

  async #pingClient(address: string, listeners: Set<() => void>): Promise<void> {
    const { rpc, contact, signal } = this.parts;
    // The client of a local cluster is this process.
    if (!contact) return;
    for (let seenAt = rpc.env.now(); rpc.env.now() - seenAt < GONE_MS;) {
      await sleep(rpc.env, PING_MS, { ref: false, signal });
      if (this.#watched.get(address) !== listeners) return;
      // A client serves no ping, but its refusal shows that it lives.
      const down = await rpc.request(address, 'ping', undefined, { signal }).then(
        () => false,
        (error: unknown) => error instanceof PeerDown,
      );
      const certain = down && (await contact.roundTrip(PING_MS));
      if (!certain || rpc.env.now() - contact.connectedAt < OUTAGE_GRACE_MS) seenAt = rpc.env.now();
    }
    this.#gone(address);
  }
}

/** Has each actor and replica set that names a creator destroyed when that is gone. A successor would find the same. */
export function endWithCreators(
  directory: Directory,
  creators: Creators,
  destroy: (entry: DirectoryEntry) => void,
): void {
  const stops = new Map<string, () => void>();
  directory.observe({
    added(entry) {
      const { creator, uid } = entry.record;
      if (creator)
        stops.set(
          uid,
          creators.watch(creator, () => destroy(entry)),
        );
    },
    removed({ record: { uid } }) {
      stops.get(uid)?.();
      stops.delete(uid);
    },
  });
}
