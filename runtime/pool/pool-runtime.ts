import { Caller } from '../client/calls/caller.ts';
import type { Dispatcher } from '../client/routing/dispatcher.ts';
import type { ClusterEvent } from '../observe/events.ts';
import type { Log } from '../observe/logs/log.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import type { Environment } from '../system/environment.ts';
import { IdMap } from '../system/id-map.ts';
import { CLIENT } from '../wire/messages.ts';
import type { PoolConfig } from '../wire/pool-control.ts';
import type { PoolWork } from '../wire/requests/pool.ts';
import type { Activation } from './activation/activation.ts';
import type { PoolServices } from './activation/pool-services.ts';
import { userOfRef, type RefOwner } from './activation/ref-owner.ts';
import { IdleActors } from './activation/sleep.ts';
import { Callers } from './calls/callers.ts';
import type { Execution } from './calls/execution.ts';
import { Load } from './calls/load.ts';
import { runningCall } from './calls/running.ts';
import { Turns } from './calls/turns.ts';
import type { Modules } from './code/modules.ts';
import { Deadlocks } from './diagnostics/deadlocks.ts';
import { SlowCalls } from './diagnostics/slow-calls.ts';
import { StateWatch } from './diagnostics/state-watch.ts';
import { DamageReports } from './durability/damage-reports.ts';
import { Feeds } from './ledger/feeds.ts';
import { LeaderConsent } from './ledger/leader-consent.ts';

export interface PoolParts {
  config: PoolConfig;
  log: Log;
  dispatcher: Dispatcher;
  store: RecordStore;
  modules: Modules;
  onEvent(event: ClusterEvent): void;
  /** The share of the heap's limit that is in use. Without it, no actor sleeps early. */
  heapShare?: (() => number) | undefined;
  /** An activation has begun to hold state that only this process has, or has saved or dropped that state. */
  onVolatileState?(activation: { epoch: number; id: string }, held: boolean): void;
}

/** What the activations of one pool share. */
export class PoolRuntime implements PoolServices {
  readonly env: Environment;
  readonly turns: Turns;
  readonly config: PoolConfig;
  readonly log: Log;
  readonly dispatcher: Dispatcher;
  readonly store: RecordStore;
  readonly modules: Modules;
  /** By epoch. */
  readonly activations = new IdMap<Activation>();
  readonly busy = new Set<Execution>();
  readonly callers: Callers;
  /** The deliveries of the calls that ended activations had made. */
  readonly lingering = new Set<Promise<void>>();
  readonly load = new Load();
  readonly deadlocks: Deadlocks = new Deadlocks(this);
  readonly slowCalls: SlowCalls;
  readonly stateWatch: StateWatch;
  readonly damageReports: DamageReports;
  readonly idleActors: IdleActors;
  readonly consent: LeaderConsent;
  readonly feeds: Feeds;
  /** Once set, no activation is started. */
  leaving = false;
  #ownCaller: Caller | undefined;
  #sampledAt: number;

  constructor(private readonly parts: PoolParts) {
    ({
      config: this.config,
      log: this.log,
      dispatcher: this.dispatcher,
      store: this.store,
      modules: this.modules,
    } = parts);
    this.env = parts.dispatcher.env;
    this.#sampledAt = this.env.now();
    this.turns = new Turns(this.env);
    this.slowCalls = new SlowCalls(parts.config.debug.slowCallMs, parts.log, (event) => this.emit(event));
    this.callers = new Callers(this.env);
    this.damageReports = new DamageReports(this.env);
    this.idleActors = new IdleActors(parts.dispatcher, parts.heapShare ?? (() => 0));
    this.consent = new LeaderConsent(parts.dispatcher);
    this.feeds = new Feeds(parts.dispatcher.rpc, (delivery) => this.linger(delivery));
    this.stateWatch = new StateWatch({
      env: this.env,
      log: parts.log,
      emit: (event) => this.emit(event),
      onVolatileState: (activation, held) => parts.onVolatileState?.(activation, held),
    });
  }

  currentCaller(owner?: RefOwner): Caller {
    const running = runningCall();
    const live = running && this.activations.get(running.activation.epoch);
    return userOfRef(owner, running, live)?.caller ?? this.ownCaller;
  }

  /** Sends posts, and makes the calls of code that runs for no actor, such as a timer of the module itself. */
  get ownCaller(): Caller {
    const { dispatcher, modules, config } = this;
    return (this.#ownCaller ??= new Caller({
      id: CLIENT,
      dispatcher,
      values: modules.values,
      callTimeoutMs: config.callTimeoutMs,
    }));
  }

  emit(event: Omit<ClusterEvent, 'at' | 'pool'>): void {
    this.parts.onEvent({ ...event, at: this.env.wallTime(), pool: this.config.pool.id });
  }

  linger(delivery: Promise<void>): void {
    this.lingering.add(delivery);
    void delivery.finally(() => this.lingering.delete(delivery));
  }

  /** The work since the last time. Call it about once a second: it also updates each activation's average. */
  takeWork(): PoolWork {
    const now = this.env.now();
    const since = this.#sampledAt;
    const ms = Math.max(1, now - since);
    this.#sampledAt = now;
    const work: PoolWork = { busy: 0, active: this.load.calls > 0 };
    for (const { epoch, usage } of this.activations.toArray()) {
      work.active ||= usage.lastCallAt >= since;
      const share = usage.sample(ms);
      work.busy = Math.min(1, work.busy + share);
      if (share > (work.busiest?.[1] ?? 0)) work.busiest = [epoch, share];
    }
    return work;
  }

  /** Reports the calls that have become slow, and returns how many calls wait in mailboxes. */
  inspect(): number {
    const now = this.env.now();
    let running = 0;
    for (const execution of this.busy) {
      for (const call of execution.open) {
        this.slowCalls.check(call, now, 'running');
        running += call.isHook ? 0 : call.members.length;
      }
    }
    return Math.max(0, this.load.calls - running);
  }
}
