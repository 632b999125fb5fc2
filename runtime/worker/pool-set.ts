import type { ClusterEvent } from '../observe/events.ts';
import type { MetricsSnapshot } from '../observe/metrics/snapshot.ts';
import type { WorkerMetrics } from '../observe/metrics/worker-metrics.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import type { Address } from '../transport/link.ts';
import type { FromPool } from '../wire/pool-control.ts';
import type { ExitStatus } from '../wire/requests.ts';
import { evacuate, relayToStore } from './evacuate.ts';
import type { PendingReports } from './pending-reports.ts';
import type { PoolSpec } from './pool-plan.ts';
import type { PoolProcess } from './pool-process.ts';
import { PoolSlot, type SlotOwner } from './pool-slot.ts';
import { Spare } from './spare.ts';

/** The most actors that one line of the log names. */
const NAMES_A_LINE = 100;

export interface PoolSetOptions extends Omit<SlotOwner, 'heard' | 'ended'> {
  store: RecordStore;
  metrics: WorkerMetrics;
  pending: PendingReports;
  /** Something has happened that the supervisor should hear of at once. */
  onChange(): void;
  onStateLost(actorId: string): void;
}

/** The pools of one worker, and what follows from their messages and exits. */
export class PoolSet {
  readonly spare: Spare;
  readonly #owner: SlotOwner;
  readonly #slots = new Set<PoolSlot>();
  /** Processes whose state nobody wants: they were discarded, or another worker has taken the name. No drain lost it. */
  readonly #unwanted = new WeakSet<PoolProcess>();
  #nextIndex = 0;

  constructor(private readonly options: PoolSetOptions) {
    const { env, heapBytes, settings } = options;
    this.spare = new Spare(env, { heapBytes, remote: !('embedded' in settings.reach) });
    this.#owner = {
      ...options,
      env: { ...env, startPool: (launch, onMessage) => this.spare.startPool(launch, onMessage) },
      heard: (slot, process, message) => this.#heard(slot, process, message),
      ended: (slot, process, exit) => this.#ended(slot, process, exit),
    };
  }

  get slots(): PoolSlot[] {
    return [...this.#slots];
  }

  add(spec: PoolSpec): PoolSlot {
    const slot = new PoolSlot(this.#owner, this.#nextIndex++, spec);
    this.#slots.add(slot);
    void slot.done.then(() => {
      this.#slots.delete(slot);
      this.options.metrics.poolEnded(slot.id, true);
      this.options.onChange();
    });
    return slot;
  }

  processAt(address: Address): PoolProcess | undefined {
    return this.slots.find(({ process }) => process?.address === address)?.process;
  }

  /** Kills a process that the supervisor has given up for dead. */
  killReplaced(address: Address, nameTaken: boolean): void {
    const process = this.processAt(address);
    if (process && nameTaken) this.#unwanted.add(process);
    process?.kill('its worker was cut off, and has been replaced.');
  }

  /** Kills every process, on the word that nothing needs saving. */
  discard(): void {
    for (const { process } of this.#slots) {
      if (process) this.#unwanted.add(process);
      process?.kill('its worker was ended.');
    }
  }

  /** The leader has answered the agent, so this is the time to learn whether the pools can reach it too. */
  leaderAnswered(): void {
    if ('embedded' in this.options.settings.reach) return;
    for (const { process } of this.#slots) {
      if (process?.serving && process.cutOff.leaderAnswered()) process.send({ type: 'probe' });
    }
  }

  #heard(slot: PoolSlot, process: PoolProcess, message: FromPool): void {
    const { metrics, store, log } = this.options;
    if (message.type === 'observed') metrics.update(slot.id, message.snapshot as MetricsSnapshot);
    else if (message.type === 'event') this.#record(message.event as ClusterEvent);
    else if (message.type === 'ready') this.#began(slot);
    else if (message.type === 'store') {
      const { id, operation } = message;
      void relayToStore(store, operation).then((answer) => process.send({ type: 'stored', id, answer }));
    } else if (message.type === 'probed' && process.cutOff.probed(message.cutOff) && !process.evacuating) {
      log.warn({ pool: slot.id }, `Pool ${slot.id} cannot reach NATS, though its worker can. Moving its actors`);
      void evacuate(process);
    }
  }

  #began({ spec }: PoolSlot): void {
    this.options.onChange();
    // A spare has no GPU and no variables of its own, so only such a pool could use one.
    if (spec.gpu === undefined && Object.keys(spec.env ?? {}).length === 0) this.spare.replenish();
  }

  #record(event: ClusterEvent): void {
    this.options.pending.addEvent(event);
    if (event.kind === 'state-lost' && event.actorId !== undefined) this.options.onStateLost(event.actorId);
  }

  #ended(slot: PoolSlot, process: PoolProcess, exit: ExitStatus): void {
    const { pending, metrics, log } = this.options;
    pending.addExit(exit);
    metrics.poolEnded(slot.id, false);
    if (slot.leaving && process.served && !exit.unheard) {
      log.warn({ pool: slot.id }, `Pool ${slot.id} did not end in order: ${exit.cause}`);
    }
    const moving = process.stopping ? process.stopping.reason === 'moved' : slot.leaving;
    if (moving && !this.#unwanted.has(process)) this.#reportLost(slot.id, [...process.volatile.values()], exit);
    this.options.onChange();
  }

  /** Speaks for a process that ended before it had saved these actors. */
  #reportLost(pool: string, actors: string[], exit: ExitStatus): void {
    const { env, log } = this.options;
    const cause = `Its process ended before the state was saved: ${exit.cause}`;
    for (const actorId of actors) this.#record({ at: env.wallTime(), kind: 'state-lost', actorId, pool, cause });
    for (let at = 0; at < actors.length; at += NAMES_A_LINE) {
      const named = actors.slice(at, at + NAMES_A_LINE);
      const list = named.map((id) => `"${id}"`).join(', ');
      log.error({ pool, actors: named }, `Pool ${pool} lost the state of ${list}: ${exit.cause}`);
    }
  }
}
