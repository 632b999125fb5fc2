import { messageOf } from '../../actor/errors.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { Log } from '../../observe/logs/log.ts';
import type { Environment, Timer } from '../../system/environment.ts';

/** The pause between two passes over a pool's plain actors. */
const PASS_MS = 1000;
/** Most passes skip the actors that have had no call. Every so many take those too, since a timer can change a state. */
const FULL_PASS_EVERY = 4;
/** Checks run for this long at a time, and then pause so that they take one part in `TIME_SHARE` of the pool's time. */
const SLICE_MS = 2;
const TIME_SHARE = 100;
/** A state that takes this long to check is checked again only after a call. */
const COSTLY_MS = 20;

/** A plain actor's activation. */
export interface Watched {
  readonly id: string;
  readonly epoch: number;
  readonly type: { readonly name: string };
  readonly hasState: boolean;
  /** How many calls it has taken. */
  readonly callCount: number;
  /** Whether a call or a move is under way, so that the state may be halfway through a change. */
  readonly inFlux: boolean;
  /** Throws if the state cannot be saved. */
  checkState(): void;
}

export interface StateWatchParts {
  env: Environment;
  log: Log;
  emit(event: Omit<ClusterEvent, 'at' | 'pool'>): void;
  onVolatileState(activation: Watched, held: boolean): void;
}

interface Entry {
  /** The count of calls at the last check that found the actor at rest. */
  callCount: number;
  /** `suspect`: it could not be saved in the middle of a call, which may yet mend it. */
  verdict: 'stateless' | 'saveable' | 'suspect' | 'reported';
  costly: boolean;
}

/**
 * Watches the states of plain actors, which only this process has. It tells the agent who holds one, and tries in
 * the background to encode them, so that a state that cannot be saved is reported long before a drain would lose it.
 */
export class StateWatch {
  readonly #entries = new Map<Watched, Entry>();
  #pass: Iterator<[Watched, Entry], undefined> | undefined;
  #passes = 0;
  #timer: Timer | undefined;

  constructor(private readonly parts: StateWatchParts) {}

  add(activation: Watched): void {
    const entry: Entry = { callCount: -1, verdict: 'stateless', costly: false };
    this.#entries.set(activation, entry);
    this.#noticeState(activation, entry);
    if (!this.#timer) this.#schedule(PASS_MS);
  }

  delete(activation: Watched): void {
    const entry = this.#entries.get(activation);
    this.#entries.delete(activation);
    if (entry && entry.verdict !== 'stateless') this.parts.onVolatileState(activation, false);
  }

  #schedule(ms: number): void {
    this.#timer = this.#entries.size > 0 ? this.parts.env.after(ms, () => this.#runSlice()).unref() : undefined;
    if (!this.#timer) this.#pass = undefined;
  }

  #runSlice(): void {
    const { env } = this.parts;
    const startedAt = env.now();
    const pass = (this.#pass ??= this.#entries.entries());
    const full = this.#passes % FULL_PASS_EVERY === 0;
    for (let now = startedAt; this.#pass && now - startedAt < SLICE_MS;) {
      const { value } = pass.next();
      if (!value) this.#pass = undefined;
      else if (isDue(value[0], value[1], full)) now = this.#check(value[0], value[1]);
    }
    if (!this.#pass) this.#passes++;
    this.#schedule(Math.max(this.#pass ? 0 : PASS_MS, (env.now() - startedAt) * TIME_SHARE));
  }

  /** An actor may get its `state` in a method, long after its start. */
  #noticeState(activation: Watched, entry: Entry): void {
    if (entry.verdict !== 'stateless' || !activation.hasState) return;
    entry.verdict = 'saveable';
    this.parts.onVolatileState(activation, true);
  }

  /** Returns the time at its end. */
  #check(activation: Watched, entry: Entry): number {
    const startedAt = this.parts.env.now();
    if (!activation.inFlux) entry.callCount = activation.callCount;
    this.#noticeState(activation, entry);
    if (entry.verdict === 'stateless') return startedAt;
    try {
      activation.checkState();
      entry.verdict = 'saveable';
    } catch (problem) {
      if (entry.verdict === 'saveable' && activation.inFlux) entry.verdict = 'suspect';
      else if (entry.verdict !== 'reported') this.#report(activation, entry, problem);
    }
    const endedAt = this.parts.env.now();
    entry.costly = endedAt - startedAt > COSTLY_MS;
    return endedAt;
  }

  #report({ id, type }: Watched, entry: Entry, problem: unknown): void {
    entry.verdict = 'reported';
    const cause = `Its state cannot be saved, and a drain would lose it unless preDestroy mends it. ${messageOf(problem)}`;
    this.parts.log.warn({ actor: id, type: type.name }, `Actor "${id}": ${cause}`);
    this.parts.emit({ kind: 'unsaveable-state', actorId: id, type: type.name, cause });
  }
}

function isDue(activation: Watched, { callCount, costly }: Entry, full: boolean): boolean {
  if (activation.inFlux) return full;
  return activation.callCount !== callCount || (full && !costly);
}
