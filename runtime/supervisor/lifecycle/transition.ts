// The only place where an actor's lifecycle changes. It decides, and does nothing.
import {
  isCreating,
  isDoomed,
  isHosted,
  serviceOf,
  type ActorEvent,
  type ActorEvents,
  type ActorState,
  type Phase,
} from './actor-state.ts';
import {
  afterCrash,
  afterFailedStart,
  afterGoodStart,
  delayMs,
  isSpent,
  MAX_FAILED_STARTS,
  MAX_RETRY_MS,
  NO_FAILURES,
  type Failures,
} from './restart-budget.ts';

type PhaseName = Phase['name'];
type Rule<Event> = [from: PhaseName[], next: (state: ActorState, event: Event) => ActorState];

const HOSTED: PhaseName[] = ['unconfirmed', 'starting', 'running', 'stopping'];
const PRESENT: PhaseName[] = [...HOSTED, 'held', 'replicated', 'placing', 'waiting', 'backoff', 'failing', 'failed'];

const RETRIED = ` It is tried again by itself, at intervals of up to ${MAX_RETRY_MS / 1000} s.`;
const KEEPS_VANISHING =
  'its pool keeps ending it, most likely because its stored state does not read back as it was written. ' +
  "See that pool's log, and check the store's disks and replicas.";

/** For each event, the phases in which it counts, and what follows. In any other phase it changes nothing. */
const RULES: { [Type in keyof ActorEvents]: Rule<ActorEvents[Type]> } = {
  destroyAsked: [PRESENT, (state) => (isDoomed(state) ? state : { ...state, intent: { kind: 'destroy' } })],
  restartAsked: [
    PRESENT,
    (state, { code }) =>
      isDoomed(state) ? state : { ...state, intent: { kind: 'restart', code }, calledOff: undefined },
  ],
  withdrawn: [PRESENT, (state, { rejection }) => drop(state, rejection)],
  creationResent: [PRESENT, creationResent],
  found: [['unconfirmed'], found],
  notFound: [
    ['unconfirmed'],
    (state) => enter(state, 'placing', { cause: 'The supervisor changed while it was starting or moving.' }),
  ],
  released: [['held'], (state) => enter(state, 'placing')],
  noPool: [['placing'], noPool],
  poolFound: [['waiting'], (state) => enter(state, 'placing')],
  assigned: [['placing'], (state) => enter(state, 'starting')],
  started: [['starting'], serve],
  startFailed: [['starting'], startFailed],
  startDeclined: [['starting'], (state) => enter(state, 'placing')],
  stateGone: [['starting'], (state) => drop(state, undefined)],
  poolFailed: [['placing'], startFailed],
  poolLeaving: [['running'], stop],
  rebalanceAsked: [['running'], (state, { cause }) => stop({ ...state, cause })],
  sleepAsked: [
    ['running'],
    (state) => ({ ...state, phase: { name: 'stopping', service: serviceOf(state), toSleep: true } }),
  ],
  moveDeclined: [['stopping'], resume],
  emptied: [['replicated'], (state) => enter(state, 'removing')],
  stopped: [['stopping'], stopped],
  stopCalledOff: [['stopping'], stopCalledOff],
  processEnded: [HOSTED, processEnded],
  vanished: [['running'], vanished],
  pauseOver: [['backoff', 'failed'], pauseOver],
  failureStored: [['failing'], (state) => enter(state, 'failed')],
  recordDeleted: [['removing'], (state) => enter(state, 'removed', { intent: undefined })],
};

/** The state after the event: the same object if the event changes nothing. */
export function transition(state: ActorState, event: ActorEvent): ActorState {
  const [from, next] = RULES[event.type] as Rule<ActorEvent>;
  return from.includes(state.phase.name) ? followIntent(next(state, event)) : state;
}

/** Moves on towards what was asked for, as far as that needs no answer from a pool. */
function followIntent(state: ActorState): ActorState {
  const { intent, phase } = state;
  if (!intent || phase.name === 'removing' || phase.name === 'replicated') return state;
  if (phase.name === 'running') return stop(state);
  // A restart lets a creation finish, since the creator awaits its result.
  if (phase.name === 'starting' && (isDoomed(state) || !isCreating(state))) return stop(state);
  if (isHosted(state)) return state;
  if (intent.kind !== 'restart') return enter(state, 'removing');
  // New code takes effect only here, when the old activation has ended, since until then the move can be called off.
  return enter(state, 'placing', { intent: undefined, code: intent.code, failures: NO_FAILURES, failure: undefined });
}

function enter(
  state: ActorState,
  name: Exclude<PhaseName, 'running' | 'stopping'>,
  changes?: Partial<ActorState>,
): ActorState {
  return { ...state, phase: { name }, ...changes };
}

function drop(state: ActorState, answer: ActorState['answer']): ActorState {
  return enter(state, 'removing', { intent: { kind: 'drop' }, answer });
}

function stop(state: ActorState): ActorState {
  return { ...state, phase: { name: 'stopping', service: serviceOf(state) } };
}

/** Whether its creator waits at this leader, and is told if the creation fails. */
function isOwnCreation(state: ActorState): boolean {
  return isCreating(state) && !state.inherited;
}

function creationResent(state: ActorState): ActorState {
  if (state.served !== 'maybe') return state;
  const creating: ActorState = { ...state, served: 'no', reason: 'created' };
  return state.failure ? enter(creating, 'placing', { failure: undefined, failures: NO_FAILURES }) : creating;
}

function found(state: ActorState, hosted: ActorEvents['found']): ActorState {
  // A durable actor's record may still say that it has no state. The phase `starting` corrects that.
  if (state.served === 'no') return enter(state, 'starting');
  if (hosted.phase === 'starting') return enter(state, 'starting', state.served === 'maybe' ? { served: 'no' } : {});
  return hosted.phase === 'stopping' ? stop(serve(state, hosted)) : serve(state, hosted);
}

/** A keyed actor that has failed goes to sleep, and its next call tries again. */
function pauseOver(state: ActorState): ActorState {
  if (state.keyed && state.failure) return drop(state, undefined);
  return state.failure?.retried === false ? state : enter(state, 'placing');
}

function noPool(state: ActorState): ActorState {
  if (!isOwnCreation(state)) return enter(state, 'waiting');
  return drop(state, { code: 'NO_POOL', message: `The pool of actor "${state.id}" went away, and no other fits.` });
}

function serve(state: ActorState, { lockFree, now }: ActorEvents['started']): ActorState {
  const phase = { name: 'running', service: { since: now, lockFree } } as const;
  const failures = afterGoodStart(state.failures);
  return { ...state, phase, reason: 'restarted', served: 'yes', failures, failure: undefined };
}

function startFailed(
  state: ActorState,
  { reason, message, thrown, permanent }: ActorEvents['startFailed'],
): ActorState {
  if (state.keyed && state.reason === 'woken') return fail(state, `Its start failed: ${message}`, false);
  if (isOwnCreation(state) || (!state.keyed && reason === 'created' && !permanent)) {
    return drop({ ...state, cause: message }, { thrown });
  }
  const failed: ActorState = { ...state, reason: 'restarted', cause: `Its start failed: ${message}` };
  if (permanent) return fail(failed, message, false);
  return tryAgain(failed, afterFailedStart(state.failures), !state.keyed);
}

function stopped(state: ActorState, { saved, thrown, cause }: ActorEvents['stopped']): ActorState {
  if (saved && !state.intent && 'toSleep' in state.phase) return drop(state, undefined);
  return enter(state, 'placing', {
    reason: saved ? 'moved' : 'restarted',
    cause: saved ? cause : `${cause} Its state could not be saved.`,
    answer: state.intent?.kind === 'destroy' && thrown ? { thrown } : undefined,
  });
}

function resume(state: ActorState): ActorState {
  const service = serviceOf(state);
  return { ...state, phase: service ? { name: 'running', service } : { name: 'starting' } };
}

function stopCalledOff(state: ActorState, { rejection }: ActorEvents['stopCalledOff']): ActorState {
  return { ...resume(state), intent: isDoomed(state) ? state.intent : undefined, calledOff: rejection };
}

function processEnded(state: ActorState, exit: ActorEvents['processEnded']): ActorState {
  const cause = `Its process ended: ${exit.cause}`;
  if (isOwnCreation(state)) return creationCut({ ...state, cause }, exit.own);
  const unborn = isCreating(state) && state.served === 'no';
  const ended: ActorState = { ...state, cause, reason: unborn ? 'created' : exit.orderly ? 'moved' : 'restarted' };
  if (state.phase.name === 'running' && !exit.restart && !exit.orderly) return drop(ended, undefined);
  if (!exit.own) return enter(ended, 'placing');
  const service = serviceOf(state);
  const failures = service ? afterCrash(state.failures, exit.now - service.since) : afterFailedStart(state.failures);
  return tryAgain(ended, failures, false);
}

/** A creation that a neighbour's crash has cut is tried again, but not for ever, since the blame can be wrong. */
function creationCut(state: ActorState, own: boolean): ActorState {
  const failures = afterFailedStart(state.failures);
  if (!own && !isSpent(failures)) return tryAgain(state, failures, false);
  return drop(state, { code: 'ACTOR_DIED', message: `Actor "${state.id}" was not created. ${state.cause}` });
}

function vanished(state: ActorState, { now }: ActorEvents['vanished']): ActorState {
  const failures = afterCrash(state.failures, now - (serviceOf(state)?.since ?? now));
  const ended: ActorState = { ...state, reason: 'moved', cause: 'Its pool no longer had it.' };
  return isSpent(failures) ? fail(ended, KEEPS_VANISHING, false) : tryAgain(ended, failures, false);
}

/** `harmless`: the last attempt did not take its process with it, so further ones cost the neighbours nothing. */
function tryAgain(state: ActorState, failures: Failures, harmless: boolean): ActorState {
  if (!isSpent(failures)) return enter(state, delayMs(failures) > 0 ? 'backoff' : 'placing', { failures });
  const why =
    failures.starts >= MAX_FAILED_STARTS
      ? `${failures.starts} restarts in a row failed.`
      : 'it keeps killing its process.';
  return fail({ ...state, failures }, `${why} ${state.cause}${harmless ? RETRIED : ''}`, harmless);
}

function fail(state: ActorState, message: string, retried: boolean): ActorState {
  return enter(state, 'failing', { failure: { message, retried } });
}
