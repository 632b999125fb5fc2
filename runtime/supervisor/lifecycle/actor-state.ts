// An actor's lifecycle as the leading supervisor sees it: its states, and the events that transition.ts applies to them.
import type { StartReason } from '../../actor/actor.ts';
import type { ActorErrorCode } from '../../actor/errors.ts';
import type { ActorStatus } from '../../actor/info.ts';
import { hasServed, type ActorRecord, type StoredIntent } from '../../wire/records.ts';
import type { Hosted, Thrown } from '../../wire/requests.ts';
import { MAX_FAILED_STARTS, NO_FAILURES, type Failures } from './restart-budget.ts';

/** What is known of an activation that has served. */
export interface Service {
  /** By `env.now()`. */
  readonly since: number;
  /** The methods that take no lock. */
  readonly lockFree: string[];
}

/** Where the actor is. Each phase has one effect, which the reconciler carries out. */
export type Phase =
  /** An earlier leader wrote its record, and its pool has not said yet whether the activation is there. */
  | { readonly name: 'unconfirmed' }
  /** It comes from a backup, and must not start before the rest of that backup is in. */
  | { readonly name: 'held' }
  /** It is a replica set, and has no activation of its own. */
  | { readonly name: 'replicated' }
  /** It is given a pool and an epoch, which are written to its record. */
  | { readonly name: 'placing' }
  /** No pool fits. */
  | { readonly name: 'waiting' }
  | { readonly name: 'starting' }
  | { readonly name: 'running'; readonly service: Service }
  /** Its activation is ended, for a move, a destroy or a sleep. There is no service if that was still starting. */
  | { readonly name: 'stopping'; readonly service: Service | undefined; readonly toSleep?: true }
  /** It pauses between two quick attempts. */
  | { readonly name: 'backoff' }
  /** Its failure is written to its record. */
  | { readonly name: 'failing' }
  | { readonly name: 'failed' }
  /** Its record and its state are deleted. */
  | { readonly name: 'removing' }
  | { readonly name: 'removed' };

/** What is asked for and not done yet. With `drop`, the actor is removed with no hook, and already counts as gone. */
export type Intent =
  { readonly kind: 'destroy' | 'drop' } | { readonly kind: 'restart'; readonly code: string | undefined };

/** An `ActorError` to be. */
export interface Rejection {
  readonly code: ActorErrorCode;
  readonly message: string;
}

export interface ActorState {
  readonly id: string;
  /** A keyed actor is here only while it is awake, and its removal keeps its state unless it is destroyed. */
  readonly keyed: boolean;
  readonly phase: Phase;
  readonly intent: Intent | undefined;
  /** The hash of the shipped code that the next activation runs. */
  readonly code: string | undefined;
  /** Why the next activation starts, and what led to that. */
  readonly reason: StartReason;
  readonly cause: string;
  /** Whether an earlier leader created it. It may then have state, even where its record says `created`. */
  readonly inherited: boolean;
  /** Whether any activation has served. `maybe`: its record looks the same during and after its creation. */
  readonly served: 'no' | 'maybe' | 'yes';
  readonly failures: Failures;
  /** Set while it shows as `failed`. With `retried`, that lasts through the further attempts, until one succeeds. */
  readonly failure: { readonly message: string; readonly retried: boolean } | undefined;
  /** What its creator or its destroyer is told. */
  readonly answer: Thrown | Rejection | undefined;
  /** Why the last restart was called off. */
  readonly calledOff: Rejection | undefined;
}

/** Each event, with what it carries. `now` is by `env.now()`. */
export interface ActorEvents {
  destroyAsked: object;
  restartAsked: { code: string | undefined };
  /** Its creation or its restoring is given up. */
  withdrawn: { rejection: Rejection | undefined };
  /** Its creator still waits, so the creation was never acknowledged. */
  creationResent: object;
  /** Its pool's answer to a new leader. */
  found: Pick<Hosted, 'phase' | 'lockFree'> & { now: number };
  notFound: object;
  released: object;
  noPool: object;
  poolFound: object;
  /** Its record names the new activation. */
  assigned: object;
  started: { lockFree: string[]; now: number };
  startFailed: Thrown & { reason: StartReason; message: string; permanent?: boolean };
  /** The start is to be asked for anew, through no fault of the actor. */
  startDeclined: object;
  /** It has `restart: false`, and no state to move in with. */
  stateGone: object;
  /** The dedicated pool for it did not start. */
  poolFailed: ActorEvents['startFailed'];
  poolLeaving: object;
  rebalanceAsked: { cause: string };
  sleepAsked: object;
  /** A move that nobody asked for would have cut a call or lost state. */
  moveDeclined: object;
  /** A replica set that is being destroyed has no replica left. */
  emptied: object;
  stopped: Partial<Thrown> & { saved: boolean; cause: string };
  stopCalledOff: { rejection: Rejection };
  /** `own`: its code was executing. `orderly`: the pool saved its actors. `restart`: whether it outlives a crash. */
  processEnded: { cause: string; own: boolean; orderly: boolean; restart: boolean; now: number };
  /** Its pool lives, and has ended the activation by itself. */
  vanished: { now: number };
  pauseOver: object;
  failureStored: object;
  recordDeleted: object;
}

export type ActorEvent = { [Type in keyof ActorEvents]: { type: Type } & ActorEvents[Type] }[keyof ActorEvents];

/** The state of an actor that this leader creates. */
export function newState({ id, code, set }: Pick<ActorRecord, 'id' | 'code' | 'set'>): ActorState {
  return {
    id,
    keyed: false,
    phase: { name: set ? 'replicated' : 'placing' },
    intent: undefined,
    code,
    reason: set ? 'restarted' : 'created',
    cause: '',
    inherited: false,
    served: 'no',
    failures: NO_FAILURES,
    failure: undefined,
    answer: undefined,
    calledOff: undefined,
  };
}

/** The state of an actor that is known only by its record. With `reopened`, a failed one gets a fresh start. */
export function storedState(record: ActorRecord, reopened: boolean): ActorState {
  const { reason, epoch, failure, durable } = record;
  if (record.set) return { ...newState(record), inherited: true };
  const served = durable && !hasServed(record) ? 'no' : reason === 'created' ? 'maybe' : 'yes';
  const state: ActorState = { ...newState(record), phase: { name: 'unconfirmed' }, reason, inherited: true, served };
  if (epoch === 0) return { ...state, phase: { name: 'held' }, cause: 'It was restored from a backup.' };
  if (failure === undefined || reopened) return state;
  const retried = record.retryAfter === epoch;
  const failures = retried ? { starts: MAX_FAILED_STARTS, crashes: 0 } : NO_FAILURES;
  return { ...state, phase: { name: 'failed' }, reason: 'restarted', failures, failure: { message: failure, retried } };
}

/** The state of a keyed actor that wakes or, if its record has an epoch, that a pool has reported. */
export function keyedState(record: ActorRecord): ActorState {
  const phase = { name: record.epoch === 0 ? 'placing' : 'unconfirmed' } as const;
  return { ...newState(record), keyed: true, phase, reason: 'woken', served: 'yes' };
}

export function eventOfIntent(intent: StoredIntent): ActorEvent {
  return intent.kind === 'destroy' ? { type: 'destroyAsked' } : { type: 'restartAsked', code: intent.code };
}

export function isDoomed({ intent }: ActorState): boolean {
  return intent !== undefined && intent.kind !== 'restart';
}

/** Whether its first activation has yet to serve. */
export function isCreating({ reason, phase }: ActorState): boolean {
  return reason === 'created' && phase.name !== 'removed';
}

/** Whether a pool has, or may have, an activation of the record's epoch. */
export function isHosted({ phase: { name } }: ActorState): boolean {
  return name === 'unconfirmed' || name === 'starting' || name === 'running' || name === 'stopping';
}

/** An activation that is stopping still takes some calls. */
export function serviceOf({ phase }: ActorState): Service | undefined {
  return 'service' in phase ? phase.service : undefined;
}

/** The status that users see. */
export function statusOf(state: ActorState): ActorStatus {
  const { name } = state.phase;
  if (state.failure) return 'failed';
  if (name === 'waiting' || name === 'held' || name === 'replicated') return 'waiting';
  if (!serviceOf(state)) return 'starting';
  return name === 'stopping' && !isDoomed(state) ? 'moving' : 'running';
}
