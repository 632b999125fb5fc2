// What a pool answers.
import type { StartReason, StopReason } from '../../actor/actor.ts';
import type { ActorErrorCode } from '../../actor/errors.ts';
import type { CallerId, Epoch } from '../messages.ts';
import type { ActorRecord } from '../records.ts';
import type { KeyedTraits } from './keyed.ts';

/** How long an activation that is ending may take: for its running calls, then for each later step. */
export interface ShutdownBudget {
  callsMs: number;
  stepMs: number;
}

/** The time for each later step, where no deadline limits it. */
export function usualStepMs(drainMs: number): number {
  return Math.max(drainMs, 2000);
}

/** What user code threw, encoded. */
export interface Thrown {
  thrown: Uint8Array;
}

/** A supervisor's request carries its term: a pool that has seen a later one refuses it. */
type Led<Request> = Request & { term: number };

/** What a pool needs of an actor's record. */
export type StartRecord = Pick<
  ActorRecord,
  'id' | 'uid' | 'type' | 'code' | 'args' | 'restart' | 'durable' | 'epoch' | 'since' | 'reason'
> & {
  /** Set for a durable actor that has served. It must not start without its stored state. */
  hasState?: boolean;
};

/** What callers must know of an actor's methods. */
export interface MethodTraits {
  lockFree: string[];
  /** The `maxSize` of each method that has `autoBatch`, if any has. */
  batchSizes?: Record<string, number>;
}

/** A failure is `permanent` where trying again cannot help: the stored state is missing or damaged. */
export type StartOutcome =
  /** `parkedBy` is the activation that left the state, if it left in order. */
  | ({ outcome: 'started'; reason: StartReason; life?: string; parkedBy?: Epoch | undefined } & MethodTraits)
  | ({ outcome: 'failed'; reason: StartReason; message: string; permanent?: boolean } & Thrown)
  /** `leaving`: the pool takes no more actors. `lost`: an actor with `restart: false` has no state to move in with. */
  | { outcome: 'leaving' | 'lost' };

export interface StopOutcome extends Partial<Thrown> {
  saved: boolean;
  /** Whether the record of a keyed actor that was destroyed has been deleted. */
  deleted?: boolean;
  /** Why the move was called off. The activation of this epoch serves again, with its state. */
  calledOff?: { code: ActorErrorCode; message: string };
}

export interface Hosted extends MethodTraits {
  epoch: Epoch;
  phase: 'starting' | 'serving' | 'stopping';
  /** Set for a keyed actor, which has no record in the directory. Its `life` is known once it has started. */
  keyed?: Pick<ActorRecord, 'id' | 'code' | 'durable'> & { life: string | undefined };
}

/** What a pool has done in the last second or so. */
export interface PoolWork {
  /** The share of the time that its event loop spent on actors' code, from 0 to 1. */
  busy: number;
  busiest?: [epoch: Epoch, busy: number];
  /** Whether any call ran or is open. */
  active: boolean;
}

export interface PoolRequests {
  /** Fails unless the pool can load this type. With `keyed`, it describes the type's keyed actors. */
  prepare(request: Pick<ActorRecord, 'type' | 'code'> & { keyed?: boolean }): KeyedTraits | void;
  /** The export names of the actor classes in this code, or with none, in the worker's own module. Protocol 2. */
  actorTypes(request: Pick<ActorRecord, 'code'>): string[];
  start(request: Led<{ record: StartRecord }>): StartOutcome;
  /** Ends the running calls; from then on only other actors are served, so that their calls can end too. */
  quiesce(request: Led<{ epoch: Epoch; callsMs: number }>): void;
  /** With `revocable`, a move that would lose the actor's state is called off; with `rebalancing` too, one that would fail a call. */
  stop(
    request: Led<{ epoch: Epoch; reason: StopReason; revocable?: boolean; rebalancing?: boolean } & ShutdownBudget>,
  ): StopOutcome;
  /** The serving activations that have a `state` field and no open stream, busiest first, with their recent share of a core. */
  movable(request: Led<{ limit: number }>): [epoch: Epoch, busy: number][];
  /** This entry of the table `wakes` is due. True if it may be deleted, since the activation has written any that it still needs. */
  wake(request: Led<{ epoch: Epoch; key: string }>): boolean;
  /** Ends an activation at once, with no hook and nothing saved. */
  discard(request: Led<{ epoch: Epoch }>): void;
  inventory(request: Led<object>): Hosted[];
  hosts(request: { epoch: Epoch }): Hosted | undefined;
  /** Resolves once the caller's calls have arrived, or with `started`, have left the mailbox. */
  sync(request: { epoch: Epoch; caller: CallerId; started: boolean }): void;
  /** Nacks the caller's calls that have not started. */
  recall(request: { epoch: Epoch; caller: CallerId }): void;
  ping(request: undefined): void;
}
