import type { Dispatcher } from '../client/dispatcher.ts';
import type { RecordStore } from '../client/linked-store.ts';
import type { ClusterEvent } from '../observe/events.ts';
import type { Log } from '../observe/log.ts';
import { IdMap } from '../system/id-map.ts';
import type { Peer } from '../transport/network.ts';
import type { PoolConfig } from '../wire/pool-control.ts';
import { Deadlocks } from './deadlocks.ts';
import type { Instance } from './instance.ts';
import { Load } from './load.ts';
import type { Modules } from './modules.ts';
import { SlowCalls } from './slow-calls.ts';

export interface HostParts {
  config: PoolConfig;
  log: Log;
  dispatcher: Dispatcher;
  store: RecordStore;
  modules: Modules;
  onEvent(event: ClusterEvent): void;
}

/** What the instances of one pool share. */
export class Host {
  readonly config: PoolConfig;
  readonly log: Log;
  readonly dispatcher: Dispatcher;
  readonly store: RecordStore;
  readonly modules: Modules;
  /** By epoch. */
  readonly instances = new IdMap<Instance>();
  /** The instances that have a call waiting for something. */
  readonly busy = new Set<Instance>();
  /** The processes that have called. */
  readonly callers = new Set<Peer>();
  /** Ended instances whose calls are still being delivered. */
  readonly lingering = new Set<Promise<void>>();
  readonly load = new Load();
  readonly deadlocks: Deadlocks = new Deadlocks(this);
  readonly slowCalls: SlowCalls;
  /** Once set, no instance is started. */
  leaving = false;

  constructor(private readonly parts: HostParts) {
    ({
      config: this.config,
      log: this.log,
      dispatcher: this.dispatcher,
      store: this.store,
      modules: this.modules,
    } = parts);
    this.slowCalls = new SlowCalls(parts.config.debug.slowCallMs, parts.log, (event) => this.emit(event));
  }

  emit(event: Omit<ClusterEvent, 'at' | 'pool'>): void {
    this.parts.onEvent({ ...event, at: Date.now(), pool: this.config.pool.id });
  }

  linger(delivery: Promise<void>): void {
    this.lingering.add(delivery);
    void delivery.finally(() => this.lingering.delete(delivery));
  }

  /** Reports the calls that have become slow, and returns how many calls wait in mailboxes. */
  inspect(): number {
    const now = performance.now();
    let running = 0;
    for (const { execution } of this.busy) {
      for (const call of execution.open) {
        this.slowCalls.check(call, now, 'running');
        running += call.peer ? 1 : (call.extras?.members?.length ?? 0);
      }
    }
    return Math.max(0, this.load.calls - running);
  }
}
