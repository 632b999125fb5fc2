import type { Caller } from '../../client/calls/caller.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { Epoch } from '../../wire/messages.ts';
import type { PoolConfig } from '../../wire/pool-control.ts';
import type { ExecutionServices } from '../calls/execution.ts';
import type { Load } from '../calls/load.ts';
import type { Modules } from '../code/modules.ts';
import type { StateWatch } from '../diagnostics/state-watch.ts';
import type { DamageReports } from '../durability/damage-reports.ts';
import type { LedgerServices } from '../ledger/ledger-owner.ts';
import type { RefOwner } from './ref-owner.ts';
import type { IdleActors } from './sleep.ts';

/** A pool, as its activations see it. */
export interface PoolServices extends ExecutionServices, LedgerServices {
  readonly config: PoolConfig;
  readonly log: Log;
  readonly modules: Modules;
  readonly load: Load;
  readonly stateWatch: StateWatch;
  readonly idleActors: IdleActors;
  readonly damageReports: DamageReports;
  readonly deadlocks: { watch(): void };
  readonly activations: { readonly size: number; delete(epoch: Epoch): void };
  /** The caller on whose behalf the executing code uses a ref. `owner` is the activation that received the ref. */
  currentCaller(owner?: RefOwner): Caller;
  /** Keeps the pool from retiring while the calls of an ended activation are being delivered. */
  linger(delivery: Promise<void>): void;
}
