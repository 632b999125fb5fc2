import type { ActorRecord } from '../../wire/records.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Rejection } from '../lifecycle/actor-state.ts';

/** The share of a set's replicas that may be out of service for a roll. One always may. */
const SHARE_AT_ONCE = 0.25;

/** Restarts the replicas of a set, a few at a time. It follows from the set's record, so a successor carries it on. */
export class Roll {
  /** The replicas that have been asked, each with the `restartBelow` of that time. */
  readonly #asked = new WeakMap<DirectoryEntry, number | undefined>();

  constructor(private readonly set: { readonly record: ActorRecord }) {}

  /** The replicas to restart now. One that fails after its restart keeps its turn, so that the roll stops there. */
  next(replicas: DirectoryEntry[]): DirectoryEntry[] {
    const due = replicas.filter((replica) => this.#isDue(replica));
    const serves = ({ status, state }: DirectoryEntry): boolean => status === 'running' && !state.intent;
    const out = replicas.filter((replica) => !serves(replica) && replica.status !== 'waiting').length;
    const turns = Math.max(1, Math.floor(SHARE_AT_ONCE * replicas.length)) - out;
    const idle = due.filter(({ status }) => status === 'failed' || status === 'waiting');
    const next = [...idle, ...due.filter(serves).slice(0, Math.max(0, turns))];
    for (const replica of next) this.#asked.set(replica, this.set.record.set?.restartBelow);
    return next;
  }

  /** Undefined while the roll goes on. */
  outcome(replicas: DirectoryEntry[]): 'done' | Rejection | undefined {
    for (const replica of replicas.filter((each) => this.#wasAsked(each) && !each.state.intent)) {
      const { calledOff, failure, id } = replica.state;
      if (calledOff) return calledOff;
      if (failure) return { code: 'ACTOR_FAILED', message: `Its replica "${id}" has failed: ${failure.message}` };
    }
    return replicas.every((replica) => replica.settled && !this.#isDue(replica)) ? 'done' : undefined;
  }

  #wasAsked(replica: DirectoryEntry): boolean {
    return this.#asked.has(replica) && this.#asked.get(replica) === this.set.record.set?.restartBelow;
  }

  #isDue(replica: DirectoryEntry): boolean {
    const { code, set } = this.set.record;
    const { epoch } = replica.record;
    const old = replica.state.code !== code || (epoch > 0 && epoch < (set?.restartBelow ?? 0));
    return old && !this.#wasAsked(replica);
  }
}
