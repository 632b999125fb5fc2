import { ActorError } from '../../actor/errors.ts';
import type { LeaderClient } from '../../rpc/leader-client.ts';
import { detached } from '../../system/detached.ts';
import type { Environment, Timer } from '../../system/environment.ts';
import { sleep } from '../../system/waiting.ts';
import type { Address } from '../../transport/link.ts';
import type { ReplicaList } from '../../wire/requests.ts';

const TICK_MS = 200;
const REPORT_MS = 1000;
const LEADER_WAIT_MS = 5000;
const RETRY_MS = 500;
/** A call is long if it takes this much, and also this many round trips. */
const LONG_CALL_MS = 100;
const LONG_CALL_TRIPS = 10;

/** One caller of a set. */
export interface SetUser {
  /** The calls that wait, and that any replica could take. */
  readonly backlogCalls: number;
  /** How many calls have left the window of a replica so far. */
  readonly answers: number;
  update(list: ReplicaList): void;
  /** Called a few times a second while it has a backlog. */
  tick(now: number): void;
  /** The id must be looked up again. */
  stop(): void;
}

export interface SetWatchParts {
  readonly env: Environment;
  readonly leader: LeaderClient;
  readonly setWatches: Map<string, SetWatch>;
  /** The latest pools that this process has promised to send nothing more. A list may be older than that promise. */
  readonly retiredPools: ReadonlySet<Address>;
}

/** Follows the replicas of one set for all the callers of a process, and reports their backlog for autoscaling. */
export class SetWatch {
  list: ReplicaList | undefined;
  longCallMs = LONG_CALL_MS;
  /** For each user: its `answers` at the last report. */
  readonly #users = new Map<SetUser, number>();
  readonly #ended = new AbortController();
  #ticker: Timer | undefined;
  #reportedAt = 0;
  /** Since when the backlog has waited with no answer counted. */
  #countingSince = 0;
  #reporting = false;

  constructor(
    private readonly parts: SetWatchParts,
    private readonly id: string,
  ) {
    parts.setWatches.set(id, this);
    detached(() => void this.#follow());
  }

  join(user: SetUser): this {
    this.#users.set(user, user.answers);
    return this;
  }

  leave(user: SetUser): void {
    if (!this.#users.delete(user) || this.#users.size > 0) return;
    this.#ended.abort();
    this.#ticker?.close();
    this.parts.setWatches.delete(this.id);
  }

  /** Hands the callers a list that is newer than theirs, or as new. */
  update(list: ReplicaList): void {
    const replicas = list.replicas.filter(({ address }) => !this.parts.retiredPools.has(address));
    this.list = { ...list, replicas };
    for (const user of [...this.#users.keys()]) user.update(this.list);
  }

  backlogBegan(): void {
    if (this.#ticker) return;
    const { env } = this.parts;
    this.#ticker = env.every(TICK_MS, () => this.#tick()).unref();
    this.#reportedAt = this.#countingSince = env.now();
    this.#takeAnswers();
  }

  get #backlogCalls(): number {
    let calls = 0;
    for (const user of this.#users.keys()) calls += user.backlogCalls;
    return calls;
  }

  /** With no leader, the callers keep their last list. */
  async #follow(): Promise<void> {
    const { env, leader } = this.parts;
    const { signal } = this.#ended;
    // To ask about a set that has no replica wakes its group, which only a waiting call may do.
    while (!signal.aborted && (this.list?.replicas.length !== 0 || this.#backlogCalls > 0)) {
      const askedAt = env.now();
      try {
        const list = await leader.request('replicas', { id: this.id, known: this.list?.version }, LEADER_WAIT_MS, {
          signal,
        });
        // Only the first question is answered at once.
        if (!this.list) this.longCallMs = Math.max(LONG_CALL_MS, LONG_CALL_TRIPS * (env.now() - askedAt));
        this.update(list);
      } catch (error) {
        if (!(error instanceof ActorError) || error.code !== 'UNAVAILABLE') break;
        await sleep(env, RETRY_MS, { ref: false });
      }
    }
    for (const user of [...this.#users.keys()]) user.stop();
  }

  #tick(): void {
    const now = this.parts.env.now();
    for (const user of [...this.#users.keys()]) if (user.backlogCalls > 0) user.tick(now);
    const calls = this.#backlogCalls;
    if (calls === 0) {
      this.#ticker?.close();
      this.#ticker = undefined;
    } else if (now - this.#reportedAt >= REPORT_MS && !this.#reporting) void this.#report(calls, now);
  }

  #takeAnswers(): number {
    let answers = 0;
    for (const [user, before] of this.#users) {
      answers += user.answers - before;
      this.#users.set(user, user.answers);
    }
    return answers;
  }

  /** While there is a backlog every replica is kept busy, so the rate of answers gives the time that a call takes. */
  async #report(calls: number, now: number): Promise<void> {
    const replicas = this.list?.replicas.length ?? 0;
    const answers = this.#takeAnswers();
    const callMs = ((now - this.#countingSince) * replicas) / Math.max(answers, replicas, 1);
    if (answers > 0 || replicas === 0) this.#countingSince = now;
    this.#reportedAt = now;
    this.#reporting = true;
    const body = { id: this.id, calls, workMs: Math.round(calls * callMs) };
    // A report that is lost is replaced by the next.
    await this.parts.leader.request('backlog', body, LEADER_WAIT_MS, { signal: this.#ended.signal }).catch(() => {});
    this.#reporting = false;
  }
}
