// The supervisor's state machine for one actor.
import { describe, expect, test } from 'vitest';
import { keyedState, newState, statusOf, storedState } from '../../../runtime/supervisor/lifecycle/actor-state.ts';
import { delayMs } from '../../../runtime/supervisor/lifecycle/restart-budget.ts';
import { transition } from '../../../runtime/supervisor/lifecycle/transition.ts';

const thrown = new Uint8Array([1]);
const rejection = { code: 'NOT_SERIALIZABLE', message: 'state.socket' };
const exit = { type: 'processEnded', cause: 'exit 1.', own: false, orderly: false, restart: true, now: 0 };
const startFailed = { type: 'startFailed', reason: 'restarted', message: 'no database', thrown };

/** The events that carry something. Any other name stands for the event of that type. */
const EVENTS = {
  restartAsked: { type: 'restartAsked', code: 'new' },
  withdrawn: { type: 'withdrawn', rejection },
  found: { type: 'found', phase: 'serving', lockFree: [], now: 0 },
  foundStarting: { type: 'found', phase: 'starting', lockFree: [], now: 0 },
  foundStopping: { type: 'found', phase: 'stopping', lockFree: [], now: 0 },
  started: { type: 'started', lockFree: [], now: 0 },
  startFailed,
  poolFailed: { ...startFailed, type: 'poolFailed' },
  stateDamaged: { ...startFailed, permanent: true },
  stopped: { type: 'stopped', saved: true, cause: 'Moved.' },
  stoppedUnsaved: { type: 'stopped', saved: false, cause: 'Moved.' },
  stopCalledOff: { type: 'stopCalledOff', rejection },
  processEnded: exit,
  ownCrash: { ...exit, own: true },
  lateOwnCrash: { ...exit, own: true, now: 30_000 },
  crashWithoutRestart: { ...exit, restart: false },
  vanished: { type: 'vanished', now: 0 },
};

const after = (state, names: string) =>
  names
    .trim()
    .split(' ')
    .reduce((each, name) => transition(each, EVENTS[name] ?? { type: name }), state);

const record = { id: 'a', code: 'old', epoch: 7, reason: 'moved', durable: true, failure: undefined };
const placing = newState(record);
const running = after(placing, 'assigned started');
const restarting = after(running, 'processEnded assigned');
const STATES = {
  unconfirmed: storedState(record, false),
  held: storedState({ ...record, epoch: 0 }, false),
  replicated: storedState({ ...record, set: {} }, false),
  placing: after(running, 'processEnded'),
  waiting: after(running, 'processEnded noPool'),
  starting: restarting,
  running,
  stopping: after(running, 'poolLeaving'),
  backoff: after(restarting, 'startFailed'),
  failing: after(restarting, 'stateDamaged'),
  failed: after(restarting, 'stateDamaged failureStored'),
  removing: after(running, 'destroyAsked stopped'),
  removed: after(running, 'destroyAsked stopped recordDeleted'),
};

const unhosted = { destroyAsked: 'removing', restartAsked: 'placing', withdrawn: 'removing' };
const hosted = { destroyAsked: 'stopping', restartAsked: 'stopping', withdrawn: 'removing', processEnded: 'placing' };

/** For each phase, the events that count in it, and the phase that each leads to. */
const TABLE = {
  unconfirmed: {
    ...hosted,
    destroyAsked: 'unconfirmed',
    restartAsked: 'unconfirmed',
    found: 'running',
    notFound: 'placing',
  },
  held: { ...unhosted, released: 'placing' },
  replicated: { destroyAsked: 'replicated', restartAsked: 'replicated', withdrawn: 'removing', emptied: 'removing' },
  placing: { ...unhosted, assigned: 'starting', noPool: 'waiting', poolFailed: 'backoff' },
  waiting: { ...unhosted, poolFound: 'placing' },
  starting: { ...hosted, started: 'running', startFailed: 'backoff', startDeclined: 'placing', stateGone: 'removing' },
  running: {
    ...hosted,
    poolLeaving: 'stopping',
    rebalanceAsked: 'stopping',
    sleepAsked: 'stopping',
    vanished: 'placing',
  },
  stopping: { ...hosted, stopped: 'placing', stopCalledOff: 'running', moveDeclined: 'running' },
  backoff: { ...unhosted, pauseOver: 'placing' },
  failing: { ...unhosted, failureStored: 'failed' },
  failed: unhosted,
  removing: { recordDeleted: 'removed' },
  removed: {},
};
const TYPES = [...new Set(Object.values(TABLE).flatMap(Object.keys))];

test.each(Object.entries(TABLE))('in the phase %s, only its own events count', (phase, next) => {
  const state = Object.freeze(STATES[phase]);
  expect(state.phase.name).toBe(phase);
  const changes = TYPES.map((type) => [type, after(state, type)]).filter(([, each]) => each !== state);
  expect(Object.fromEntries(changes.map(([type, each]) => [type, each.phase.name]))).toEqual(next);
});

test.each([
  ['running', 'restartAsked', 'moving', { code: 'old' }],
  ['running', 'restartAsked stopped', 'starting', { code: 'new', reason: 'moved', intent: undefined }],
  ['running', 'restartAsked stoppedUnsaved', 'starting', { reason: 'restarted' }],
  ['running', 'restartAsked stopCalledOff', 'running', { code: 'old', intent: undefined, calledOff: rejection }],
  ['running', 'restartAsked destroyAsked stopCalledOff', 'running', { phase: { name: 'stopping' } }],
  ['running', 'rebalanceAsked restartAsked moveDeclined', 'moving', { intent: { kind: 'restart' } }],
  ['running', 'destroyAsked restartAsked', 'running', { intent: { kind: 'destroy' } }],
  ['running', 'destroyAsked processEnded', 'starting', { phase: { name: 'removing' } }],
  ['running', 'crashWithoutRestart', 'starting', { phase: { name: 'removing' } }],
  ['unconfirmed', 'destroyAsked found', 'running', { phase: { name: 'stopping' } }],
  ['unconfirmed', 'destroyAsked notFound', 'starting', { phase: { name: 'removing' } }],
  ['unconfirmed', 'restartAsked notFound', 'starting', { code: 'new' }],
  ['unconfirmed', 'foundStopping', 'moving', {}],
  ['unconfirmed', 'foundStarting', 'starting', { served: 'yes' }],
  ['held', 'poolFound', 'waiting', {}],
  ['failed', 'restartAsked assigned started', 'running', { failure: undefined }],
])('from %s, "%s" shows as %s', (from, events, status, fields) => {
  const state = after(STATES[from], events);
  expect(statusOf(state)).toBe(status);
  expect(state).toMatchObject(fields);
});

test.each([
  ['noPool', { code: 'NO_POOL' }],
  ['assigned startFailed', { thrown }],
  ['assigned ownCrash', { code: 'ACTOR_DIED' }],
  ['assigned processEnded pauseOver '.repeat(5), { code: 'ACTOR_DIED' }],
])('a creation is given up after "%s"', (events, answer) => {
  expect(after(placing, events)).toMatchObject({ phase: { name: 'removing' }, answer });
});

test.each([
  ['assigned started sleepAsked stopped', 'removing', 'drop'],
  ['assigned started sleepAsked moveDeclined', 'running', undefined],
  ['assigned started sleepAsked stoppedUnsaved', 'placing', undefined],
  ['assigned started sleepAsked processEnded', 'placing', undefined],
  ['assigned started sleepAsked destroyAsked stopped', 'removing', 'destroy'],
  ['assigned started sleepAsked restartAsked stopped', 'placing', undefined],
  ['assigned startFailed failureStored', 'failed', undefined],
  ['assigned startFailed failureStored pauseOver', 'removing', 'drop'],
  ['noPool', 'waiting', undefined],
])('a keyed actor that wakes is, after "%s", in the phase %s', (events, phase, intent) => {
  const state = after(keyedState({ ...record, epoch: 0 }), events);
  expect([state.phase.name, state.intent?.kind]).toEqual([phase, intent]);
});

describe('an actor that keeps failing', () => {
  /** Repeats the events, and gives the pause and the status after each round. */
  function rounds(from, events: string, count: number) {
    let state = from;
    const seen = Array.from({ length: count }, () => {
      state = after(state, events);
      return `${delayMs(state.failures)} ${statusOf(state)}`;
    });
    return { state, seen };
  }
  const AGAIN = 'failureStored pauseOver assigned';

  test('to start is failed after five tries, is tried at intervals of up to 30 s, and heals', () => {
    const { state, seen } = rounds(restarting, `startFailed ${AGAIN}`, 11);
    expect(seen).toEqual([
      ...[100, 200, 400, 800].map((ms) => `${ms} starting`),
      ...[1000, 2000, 4000, 8000, 16_000, 30_000, 30_000].map((ms) => `${ms} failed`),
    ]);
    expect(statusOf(after(state, 'started'))).toBe('running');
  });

  test.each([
    ['kills its process as it starts', restarting, 'ownCrash', 5, /5 restarts in a row failed/],
    ['kills its process as it serves', running, 'ownCrash', 6, /keeps killing its process/],
    ['vanishes from its pool', running, 'vanished', 6, /does not read back as it was written/],
  ])('and %s backs off, and then stays failed', (_, from, event, count, message) => {
    const round = `${event} ${AGAIN}${from === running ? ' started' : ''}`;
    const { state, seen } = rounds(from, round, count);
    expect(seen.at(-2)).toMatch(/^800 (starting|running)$/);
    expect(state).toMatchObject({ phase: { name: 'failed' }, failure: { message: expect.stringMatching(message) } });
  });

  test.each(['processEnded', 'lateOwnCrash'])('is not failed by any number of "%s"', (event) => {
    expect(new Set(rounds(running, `${event} assigned started`, 20).seen)).toEqual(new Set(['0 running']));
  });

  test('is still retried by the next leader, unless the mark is from an earlier epoch', () => {
    const next = (retryAfter) => after(storedState({ ...record, failure: 'x', retryAfter }, false), 'pauseOver');
    expect([7, 6, undefined].map((epoch) => next(epoch).phase.name)).toEqual(['placing', 'failed', 'failed']);
  });
});
