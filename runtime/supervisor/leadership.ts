import { setTimeout as sleep } from 'node:timers/promises';
import type { Exchange } from '../client/exchange.ts';
import { ClusterMetrics } from '../observe/cluster-metrics.ts';
import type { Log } from '../observe/log.ts';
import type { Store } from '../store/store.ts';
import type { Address } from '../transport/link.ts';
import type { Fate } from '../wire/requests.ts';
import { Adoption } from './adoption.ts';
import { Blobs } from './blobs.ts';
import { Courier } from './courier.ts';
import { Directory } from './directory.ts';
import { collectFarewells } from './farewells.ts';
import type { Lease } from './lease.ts';
import { Liveness, type Contact } from './liveness.ts';
import type { Pool, Process } from './members.ts';
import { Membership } from './membership.ts';
import { applyLoss } from './outcomes.ts';
import { Steward } from './steward.ts';

const SWEEP_MS = 15_000;
/** Workers that are told to leave together say so some moments apart, and no actor should move between them. */
const LEAVING_TOGETHER_MS = 200;
/** How long a new leader waits for heartbeats before it answers from what it knows of the pools. */
const FIRST_HEARTBEATS_MS = 2000;

export interface SupervisorParts {
  exchange: Exchange;
  store: Store;
  log: Log;
  /** Its connection to NATS. Without one it is the only supervisor, and its worker is in its own process. */
  contact: Contact | undefined;
  /** Whether the store outlives the cluster's processes. */
  lasting: boolean;
}

/** One term of one supervisor: all that it knows is built for the term, and dropped with it. */
export class Leadership {
  readonly term: number;
  readonly directory: Directory;
  readonly membership: Membership;
  readonly steward: Steward;
  readonly courier: Courier;
  readonly blobs: Blobs;
  readonly metrics = new ClusterMetrics();
  readonly liveness: Liveness | undefined;
  /** Resolves once the workers have had a moment to report. */
  readonly informed: Promise<unknown>;
  /** Set when a local cluster is closing: an actor that is not up will not come up again. */
  closing = false;
  /** Set once every worker that lives has had the time to report. */
  rollCalled = false;
  readonly #adoption: Adoption;
  readonly #ending = new AbortController();

  constructor(
    readonly parts: SupervisorParts,
    lease: Lease,
  ) {
    const { exchange, store, log, contact } = parts;
    const { signal } = this;
    this.term = lease.term;
    const guard = lease.guard(signal);
    this.directory = new Directory(store, this.term, guard);
    this.courier = new Courier(exchange, this.term, signal);
    this.blobs = new Blobs(store, guard);
    this.membership = new Membership(exchange, log, {
      workerJoined: () => this.#abandonOrphans(),
      workerLeft: ({ name }) => this.metrics.workerLeft(name),
      processStarted: (process) => this.#processStarted(process),
      processEnded: (process, fate) => this.#processEnded(process, fate),
      poolClosed: (pool) => this.#poolClosed(pool),
    });
    const { directory, courier, membership } = this;
    this.steward = new Steward({
      directory,
      courier,
      log,
      signal,
      openPools: () => this.openPools(),
      record: (event) => this.metrics.record(event),
      stepDown: (error) => this.end(error),
    });
    this.#adoption = new Adoption(directory, courier, this.steward);
    const confirmLead = (): Promise<void> => lease.confirm();
    this.liveness =
      contact && new Liveness({ membership, exchange, contact, confirmLead, onRollCall: () => this.#rollCall() });
    this.informed =
      contact && lease.succeeds ? sleep(FIRST_HEARTBEATS_MS, undefined, { ref: false }) : Promise.resolve();
  }

  /** Aborts, with the reason, when the term ends. */
  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  /** Reads the directory, and starts the term's own work. */
  async begin(): Promise<void> {
    const { contact, exchange } = this.parts;
    await this.directory.load();
    this.#adoption.begin(!contact);
    if (!contact) this.#rollCall();
    this.#background(this.liveness?.run(this.signal));
    // Not sooner, or the first worker to report would get all the actors that have no pool.
    if (contact) this.#background(this.informed.then(() => this.#tidy(() => this.#readFarewells())));
    this.#background(this.#sweep());
    const unwatch = exchange.on('down', (peer) => {
      for (const { watchers } of this.membership.processes.values()) watchers.delete(peer);
    });
    this.signal.addEventListener('abort', unwatch, { once: true });
  }

  end(reason: unknown): void {
    this.#ending.abort(reason);
  }

  openPools(): Pool[] {
    return [...this.membership.pools.values()].filter(({ open }) => open);
  }

  /** How a process ended, as far as that is known. One that nobody reports any more has ended too. */
  fateOf(address: Address): Fate | undefined {
    const { membership } = this;
    if (membership.processes.has(address)) return undefined;
    if (!membership.fates.has(address) && (this.rollCalled || membership.knowsHostOf(address))) {
      membership.bury({ address, cause: this.parts.contact ? 'worker lost.' : 'its cluster was stopped.' });
    }
    return membership.fates.get(address);
  }

  #background(work: Promise<void> | undefined): void {
    work?.catch((error: unknown) => this.end(error));
  }

  #rollCall(): void {
    this.rollCalled = true;
    this.#abandonOrphans();
    this.membership.changes.announce();
  }

  #abandonOrphans(): void {
    this.#adoption.abandon((address) => this.fateOf(address));
  }

  #processStarted(process: Process): void {
    this.#background(this.#adoption.processStarted(process));
    // Once the whole heartbeat is in, so that actors who wait are spread over all the pools that it brings.
    queueMicrotask(() => this.#review(process.pool));
    this.steward.offerHomes();
  }

  #processEnded(process: Process, fate: Fate): void {
    for (const entry of process.pool.residents) if (entry.process === process) applyLoss(entry, fate);
    queueMicrotask(() => this.#review(process.pool));
  }

  #poolClosed(pool: Pool): void {
    if (this.closing) return;
    if (pool.worker.status === 'leaving') setTimeout(() => this.#review(pool), LEAVING_TOGETHER_MS).unref();
    else queueMicrotask(() => this.#review(pool));
  }

  #review(pool: Pool): void {
    if (!this.closing) for (const entry of [...pool.residents]) this.steward.review(entry);
  }

  async #sweep(): Promise<void> {
    for (let round = 1; ; round++) {
      await sleep(SWEEP_MS, undefined, { ref: false, signal: this.signal });
      await this.#tidy(() => this.blobs.sweep(this.directory.entries));
      if (round % 4 !== 0) continue;
      await this.#tidy(() => this.#readFarewells());
      await this.#tidy(() => this.parts.store.sweep());
    }
  }

  async #readFarewells(): Promise<void> {
    const fates = await collectFarewells(this.parts.store, this.directory);
    if (this.signal.aborted) return;
    for (const fate of fates) this.membership.bury(fate);
    this.#abandonOrphans();
    this.membership.changes.announce();
  }

  /** For work that is done again later, so that its failure need not end the term. */
  async #tidy(work: () => Promise<void>): Promise<void> {
    await work().catch((err: unknown) => {
      if (!this.signal.aborted) this.parts.log.warn({ err }, 'The store could not be swept');
    });
  }
}
