import type { Group, ReduceOperation, TypedArray } from '../../actor/collective.ts';
import { ActorError, messageOf } from '../../actor/errors.ts';
import type { LeaderClient } from '../../rpc/leader-client.ts';
import * as algorithms from './algorithms.ts';
import { onCallCancelled } from './cancellation.ts';
import { planOf, type Arguments, type Plan } from './plan.ts';
import { ranksByWorker, Round, Unreachable, type MemberParts } from './round.ts';

/** How often a member that waits asks the leader whether those it waits for have died. */
const WATCH_MS = 500;

export interface GroupParts extends MemberParts {
  name: string;
  leader: LeaderClient;
  timeoutMs: number;
  /** Called once, when the group has ended for this member. */
  onEnd(): void;
}

/** One member of a group that has formed. It runs its operations one at a time, in the order of their calls. */
export class Member implements Group {
  readonly name: string;
  readonly rank: number;
  readonly size: number;
  readonly #parts: GroupParts;
  readonly #workers: number[][];
  #lastOperation: Promise<unknown> = Promise.resolve();
  #completed = 0;
  #running: { round: Round; reject(error: Error): void } | undefined;
  /** Set once the group has ended for this member. */
  #failure: ActorError | undefined;

  constructor(parts: GroupParts) {
    this.#parts = parts;
    ({ name: this.name, rank: this.rank } = parts);
    this.size = parts.members.length;
    this.#workers = ranksByWorker(parts.members);
    parts.inbox.onEnded = () => this.#endIfOthersHave();
  }

  broadcast<Array extends TypedArray>(array: Array, root = 0): Promise<Array> {
    return this.#enqueue({ name: 'broadcast', array, root }, (round) => algorithms.broadcast(round, array, root));
  }

  reduce<Array extends TypedArray>(array: Array, operation: ReduceOperation = 'sum', root = 0): Promise<Array> {
    const given = { name: 'reduce', array, operation, root };
    return this.#enqueue(given, (round) => algorithms.reduce(round, array, operation, root));
  }

  allreduce<Array extends TypedArray>(array: Array, operation: ReduceOperation = 'sum'): Promise<Array> {
    const given = { name: 'allreduce', array, operation };
    return this.#enqueue(given, (round) => algorithms.allreduce(round, array, operation));
  }

  gather<Array extends TypedArray>(array: Array, root = 0): Promise<Array | undefined> {
    return this.#enqueue({ name: 'gather', array, root }, (round) => algorithms.gather(round, array, root));
  }

  allgather<Array extends TypedArray>(array: Array): Promise<Array> {
    return this.#enqueue({ name: 'allgather', array }, (round) => algorithms.allgather(round, array));
  }

  scatter<Array extends TypedArray>(array: Array | undefined, root = 0): Promise<Array> {
    const given = { name: 'scatter', root, ...(root === this.rank && { array }) };
    return this.#enqueue(given, (round, { shape }) => algorithms.scatter(round, array, root, shape!));
  }

  reduceScatter<Array extends TypedArray>(array: Array, operation: ReduceOperation = 'sum'): Promise<Array> {
    const given = { name: 'reduceScatter', array, operation };
    return this.#enqueue(given, (round) => algorithms.reduceScatter(round, array, operation));
  }

  alltoall<Array extends TypedArray>(array: Array): Promise<Array> {
    return this.#enqueue({ name: 'alltoall', array }, (round) => algorithms.alltoall(round, array));
  }

  barrier(): Promise<void> {
    return this.#enqueue({ name: 'barrier' }, () => Promise.resolve());
  }

  leave(): void {
    this.end('has left it.');
  }

  /** Ends the group for all. `what` ends a sentence about this member. */
  end(what: string): void {
    this.#fail(`${this.#nameOf(this.rank)} ${what}`);
  }

  #enqueue<Result>(given: Arguments, work: (round: Round, plan: Plan) => Promise<unknown>): Promise<Result> {
    const unwatch = onCallCancelled(() => this.end('ran in a call that timed out or was cancelled.'));
    const result = this.#lastOperation.then(() => this.#run(given, work)).finally(unwatch);
    this.#lastOperation = result.catch(() => {});
    return result as Promise<Result>;
  }

  async #run(given: Arguments, work: (round: Round, plan: Plan) => Promise<unknown>): Promise<unknown> {
    this.#endIfOthersHave();
    if (this.#failure) throw this.#failure;
    const plan = this.#planOf(given);
    const { env } = this.#parts.rpc;
    const round = new Round(this.#parts, this.#workers, this.#completed);
    const timeout = env.after(this.#parts.timeoutMs, () => this.#timeOut(round, given.name));
    const watch = env.every(WATCH_MS, () => this.#lookForDead(round));
    try {
      const result = await new Promise((resolve, reject) => {
        this.#running = { round, reject };
        const working = round.run(plan, (agreed) => work(round, agreed));
        working.then(resolve, (error: unknown) => void this.#explain(error));
      });
      this.#completed++;
      return result;
    } finally {
      this.#running = undefined;
      timeout.close();
      watch.close();
      this.#endIfOthersHave();
    }
  }

  /** The others must not wait for a member whose call was wrong. */
  #planOf(given: Arguments): Plan {
    try {
      return planOf(given, this.size);
    } catch (error) {
      this.end(`made a wrong call: ${messageOf(error)}`);
      throw error;
    }
  }

  #nameOf(rank: number): string {
    return `rank ${rank} (actor "${this.#parts.members[rank]!.actorId}")`;
  }

  #timeOut({ awaited }: Round, operation: string): void {
    // All wait for rank 0, which knows who is late.
    const waitsForRankZero = this.rank !== 0 && awaited.length === 1 && awaited[0] === 0;
    const whom = waitsForRankZero ? 'the others' : awaited.map((rank) => this.#nameOf(rank)).join(', ');
    this.end(`waited ${this.#parts.timeoutMs} ms (timeoutMs) for ${whom} in ${operation}.`);
  }

  /** How the member's process has ended, if the leader knows that it has. */
  async #deathOf(rank: number, suspected: boolean): Promise<string | undefined> {
    const { address } = this.#parts.members[rank]!;
    const exit = await this.#parts.leader.request('fate', { address, suspected }, WATCH_MS).catch(() => {});
    return exit ? `the process of ${this.#nameOf(rank)} ended: ${exit.cause}` : undefined;
  }

  #lookForDead(round: Round): void {
    for (const rank of round.awaited) {
      void this.#deathOf(rank, false).then((death) => death && round.awaited.includes(rank) && this.#fail(death));
    }
  }

  async #explain(error: unknown): Promise<void> {
    if (this.#failure || !(error instanceof Unreachable)) return this.#fail(messageOf(error));
    const death = await this.#deathOf(error.rank, true);
    this.#fail(death ?? `${this.#nameOf(error.rank)} cannot be reached: ${error.message}`);
  }

  #endIfOthersHave(): void {
    const { ended } = this.#parts.inbox;
    if (ended && ended.completed <= this.#completed) this.#close(ended.cause);
  }

  #fail(cause: string): void {
    if (this.#failure) return;
    const { rpc, members } = this.#parts;
    for (const { token, address } of members.filter((_, rank) => rank !== this.rank)) {
      rpc.request(address, 'groupEnded', { token, cause, completed: this.#completed }).catch(() => {});
    }
    this.#close(cause);
  }

  #close(cause: string): void {
    if (this.#failure) return;
    this.#failure = new ActorError('COLLECTIVE_FAILED', `The group "${this.name}" has ended: ${cause}`);
    this.#running?.reject(this.#failure);
    this.#running?.round.stop();
    this.#parts.inbox.close();
    this.#parts.onEnd();
  }
}
