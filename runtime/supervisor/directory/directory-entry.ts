import type { StartReason } from '../../actor/actor.ts';
import type { ActorError } from '../../actor/errors.ts';
import type { ActorInfo, ActorStatus } from '../../actor/info.ts';
import { targetOf } from '../../client/routing/locate.ts';
import type { Environment } from '../../system/environment.ts';
import { Condition } from '../../system/waiting.ts';
import type { ActorRecord } from '../../wire/records.ts';
import type { Target, Thrown } from '../../wire/requests.ts';
import type { Pool, Process } from '../membership/members.ts';
import type { RestartBudget } from '../lifecycle/restart-budget.ts';

const NONE: string[] = [];

/** One actor, as the leading supervisor knows it. */
export class DirectoryEntry {
  readonly changes: Condition;
  /**
   * Beyond the public statuses: `unconfirmed`, its record was written by an earlier leader and its pool has not said
   * whether it is there; and `removed`.
   */
  status: ActorStatus | 'unconfirmed' | 'removed' = 'starting';
  /** What has been asked for and is not done yet. With `drop` it goes too, and already counts as gone. */
  intent: 'restart' | 'destroy' | 'drop' | undefined;
  /** Code that is to replace the record's. */
  newCode: { hash: string | undefined } | undefined;
  /** Where the instance of the record's epoch is, while there is one. */
  process: Process | undefined;
  /** Why the next instance starts, and what led to that. */
  reason: StartReason = 'created';
  cause = '';
  lockFree = NONE;
  servingSince = 0;
  budget: RestartBudget | undefined;
  /** What its creator or destroyer is to be told. */
  failure: Thrown | ActorError | undefined;
  /** Whether an earlier leader created it. It may then have state, even where its record says `created`. */
  inherited = false;
  /** Whether it left its last pool for a home that may yet go away, and so did not wait for other actors' calls. */
  leftEarly = false;
  /** The pool of the last actor that looked for it in vain. */
  wantedBy: Pool | undefined;
  stepping = false;
  #pool: Pool | undefined;

  constructor(
    readonly env: Environment,
    public record: ActorRecord,
    public revision: number,
  ) {
    this.changes = new Condition(env);
  }

  get pool(): Pool | undefined {
    return this.#pool;
  }

  set pool(pool: Pool | undefined) {
    const { exclusive } = this.record;
    this.#pool?.residents.delete(this);
    pool?.residents.add(this);
    if (exclusive !== undefined) {
      this.#pool?.marks.delete(exclusive);
      pool?.marks.add(exclusive);
    }
    this.#pool = pool;
  }

  get exists(): boolean {
    return this.status !== 'removed' && this.intent !== 'drop';
  }

  get doomed(): boolean {
    return this.intent === 'destroy' || this.intent === 'drop';
  }

  /** Whether a start that is under way is to be ended. A creation is seen through, since its creator awaits the result. */
  get overruled(): boolean {
    return this.doomed || (this.intent === 'restart' && !this.creating);
  }

  /** Whether its first instance has yet to serve. */
  get creating(): boolean {
    return this.reason === 'created' && this.status !== 'removed';
  }

  /** Whether it has nothing left to do for now. */
  get settled(): boolean {
    return !this.intent && !this.newCode && ['running', 'waiting', 'failed', 'removed'].includes(this.status);
  }

  /** Where calls go. An instance that is moving out still takes some. */
  get target(): Target | undefined {
    const up = this.status === 'running' || (this.status === 'moving' && this.process);
    return up ? targetOf(this.record, this.lockFree) : undefined;
  }

  get info(): ActorInfo {
    const { id, type, restarts, moves, durable } = this.record;
    const { pool } = this;
    const status = this.status === 'unconfirmed' || this.status === 'removed' ? 'starting' : this.status;
    return {
      id,
      type,
      status,
      worker: pool?.worker.name,
      pool: pool?.id,
      pid: pool?.process?.pid,
      restarts,
      moves,
      durable,
    };
  }

  become(status: DirectoryEntry['status']): void {
    this.status = status;
    this.changes.notify();
  }

  /** The record's instance has served. The store learns of that with the next write. */
  countStart(reason: StartReason): void {
    const { record } = this;
    if (record.since === record.epoch) return;
    const restarts = record.restarts + Number(reason === 'restarted');
    const moves = record.moves + Number(reason === 'moved');
    this.record = { ...record, since: record.epoch, restarts, moves };
  }
}
