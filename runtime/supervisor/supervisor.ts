import { once } from 'node:events';
import { ActorError, messageOf } from '../actor/errors.ts';
import { NotLeader, type Handlers } from '../rpc/endpoint.ts';
import type { LeaderAddress } from '../rpc/leader-client.ts';
import { StoreConflict } from '../store/store.ts';
import { within, sleep } from '../system/waiting.ts';
import type { Peer } from '../transport/network.ts';
import { ENDING_PREFIX } from '../wire/records.ts';
import type { SupervisorRequests } from '../wire/requests.ts';
import { actorRequests } from './handlers/actor-requests.ts';
import { Leadership } from './leadership.ts';
import type { SupervisorParts } from './supervisor-parts.ts';
import { Lease } from './election/lease.ts';
import { deployRequests } from './handlers/deploy.ts';
import { completeDestroy } from './handlers/destroy-keyed.ts';
import { keyedRequests } from './handlers/keyed-requests.ts';
import { scalingRequests } from './handlers/scaling-requests.ts';
import { rendezvousRequests } from './handlers/rendezvous.ts';
import { workerRequests } from './handlers/worker-requests.ts';
import { valueRequests } from './values/value-requests.ts';

const RETRY_MS = 1000;
const RELEASE_MS = 2000;

type Handler = (body: never, from: Peer) => unknown;

/** Answers for as long as the term lasts. What is open at its end, or comes later, gets the refusal. */
function duringTerm(lead: Leadership, refusal: () => Error): Handlers<keyof SupervisorRequests> {
  const open = new Set<(error: Error) => void>();
  lead.signal.addEventListener('abort', () => open.forEach((reject) => reject(refusal())), { once: true });
  const bound =
    (handler: Handler): Handler =>
    (body, from) =>
      new Promise((resolve, reject) => {
        if (lead.signal.aborted) throw refusal();
        const answer = Promise.resolve(handler(body, from));
        open.add(reject);
        answer.then(
          (result) => (open.delete(reject), resolve(result)),
          async (error: Error) => {
            // A successor may have created that actor.
            if (error instanceof ActorError && error.code === 'ACTOR_NOT_FOUND')
              await lead.fence.guard().catch(() => {});
            // Another supervisor has written, so this one's picture is out of date. Ending the term rejects the request.
            if (error instanceof StoreConflict) lead.end(error);
            open.delete(reject);
            reject(error);
          },
        );
      });
  const handlers: Record<string, Handler> = {
    ...actorRequests(lead),
    ...valueRequests(lead),
    ...rendezvousRequests(lead),
    ...workerRequests(lead),
    ...keyedRequests(lead),
    ...deployRequests(lead),
    ...scalingRequests(lead),
  };
  const entries = Object.entries(handlers).map(([name, handler]) => [name, bound(handler)]);
  return Object.fromEntries(entries) as Handlers<keyof SupervisorRequests>;
}

/** Leads whenever it can get the lease, and stands by otherwise. */
export class Supervisor {
  /** The present term, while this supervisor leads. */
  leadership: Leadership | undefined;
  readonly #stopping = new AbortController();
  #running: Promise<void> = Promise.resolve();

  constructor(private readonly parts: SupervisorParts) {}

  /** For the only supervisor of a store: leads at once and for good. */
  async leadAlone(): Promise<Leadership> {
    const { store, rpc, log } = this.parts;
    const lead = new Leadership(this.parts, await Lease.acquire(rpc.env, store, rpc.self, true, this.#stopping.signal));
    // No other leader will come, so a request must not wait for one.
    await this.#begin(lead, () =>
      this.#stopping.signal.aborted
        ? new ActorError('CLOSED', 'The cluster is closed.')
        : new ActorError('UNAVAILABLE', `The supervisor has failed: ${messageOf(lead.signal.reason)}`),
    );
    void once(lead.signal, 'abort').then(() => {
      if (!this.#stopping.signal.aborted)
        log.error({ err: lead.signal.reason as unknown }, 'The supervisor has failed');
    });
    return lead;
  }

  /** Competes for the lead until `stop`. `announce` makes a leader known, and returns the way to end that. */
  compete(announce: (leader: LeaderAddress) => () => void): void {
    const { signal } = this.#stopping;
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        await this.#leadOneTerm(announce).catch(async (err: unknown) => {
          if (signal.aborted) return;
          const replaced = err instanceof StoreConflict || err instanceof NotLeader;
          this.parts.log[replaced ? 'warn' : 'error'](replaced ? {} : { err }, `No longer leading: ${messageOf(err)}`);
          await sleep(this.parts.rpc.env, RETRY_MS, { signal }).catch(() => {});
        });
      }
    };
    this.#running = loop();
  }

  /** Gives up the lease, so that a standby need not wait for it to expire. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    this.leadership?.end(new NotLeader('This supervisor is stopping.'));
    await within(this.parts.rpc.env, RELEASE_MS, this.#running);
  }

  async #begin(lead: Leadership, refusal: () => Error): Promise<void> {
    this.leadership = lead;
    for (const [key, { value, revision }] of await lead.begin()) {
      if (!key.startsWith(ENDING_PREFIX)) continue;
      void completeDestroy(lead, key.slice(ENDING_PREFIX.length), Buffer.from(value).toString(), revision);
    }
    this.parts.rpc.serve(duringTerm(lead, refusal));
  }

  async #leadOneTerm(announce: (leader: LeaderAddress) => () => void): Promise<void> {
    const { store, rpc, log } = this.parts;
    await this.parts.candidacy?.untilEligible(this.#stopping.signal);
    const lease = await Lease.acquire(rpc.env, store, rpc.self, false, this.#stopping.signal);
    const lead = new Leadership(this.parts, lease);
    const holding = lease.hold(lead.signal).catch((error: unknown) => lead.end(error));
    try {
      this.#stopping.signal.throwIfAborted();
      await this.#begin(lead, () => new NotLeader('This supervisor has stepped down.'));
      lead.signal.throwIfAborted();
      const retract = announce({ address: rpc.self, term: lead.term });
      log.info({ term: lead.term, actors: lead.directory.entries.size }, 'Leading');
      await once(lead.signal, 'abort');
      retract();
      lead.signal.throwIfAborted();
    } finally {
      lead.end(new NotLeader('The term is over.'));
      this.leadership = undefined;
      await holding;
    }
  }
}
