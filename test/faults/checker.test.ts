// The checker passes what the guarantees allow, and names the rule that each bad history breaks.
import { expect, test } from 'vitest';
import type { Books } from './bank.ts';
import { check, type Rule } from './checker.ts';
import type { Call, History, Injected, LeaderAct, Result, Run } from './history.ts';

const reply = (run: string | null): Result => ({ kind: 'reply', run });
const failure = (ran: 'no' | 'maybe' | 'yes', code = 'ACTOR_DIED'): Result => ({
  kind: 'failure',
  code,
  ran,
  message: '',
});

/** Calls of one caller, each ending before the next begins. */
function call(seq: number, result: Result | undefined, form: Call['form'] = 'write'): Call {
  return { actor: 'x', caller: 'c', seq, form, start: 10 * seq, end: result && 10 * seq + 5, result };
}

/** `'b<a:2'` is the run b of call 2, on the state that a left. */
function run(text: string): Run {
  const [id, parent, seq] = text.split(/[<:]/);
  return { actor: 'x', caller: 'c', seq: Number(seq), id: id!, parent: parent || null, pid: 7, at: 1 };
}

interface Case {
  calls: Call[];
  runs: string;
  /** Makes the actor durable. */
  stored?: string | null;
  /** Makes the round harsh. */
  faults?: string[];
}

function rulesBroken({ calls, runs, stored, faults }: Case): Rule[] {
  const round = {
    harsh: !!faults,
    start: 0,
    faults: (faults ?? []).map((kind) => ({ kind, target: '', pid: 7, start: 12 })),
  };
  const history = { rounds: [round], calls, runs: runs.split(' ').filter(Boolean).map(run) };
  return [...new Set(check({ ...history, stored: stored === undefined ? {} : { x: stored } }).map(({ rule }) => rule))];
}

const faults = ['kill-pool'];
const two = [call(1, reply('a')), call(2, reply('b'))];

test.each<[string, Case]>([
  ['calls in order', { calls: two, runs: 'a<:1 b<a:2' }],
  ['a plain actor that starts again after a crash', { calls: two, runs: 'a<:1 b<:2', faults }],
  [
    'a cut call that did or did not run',
    { calls: [call(1, failure('maybe')), call(2, failure('maybe'))], runs: 'a<:1', faults },
  ],
  [
    'a cut-off instance that runs a failed call late',
    { calls: [call(1, failure('maybe')), two[1]!], runs: 'b<:2 a<:1', faults },
  ],
  ['a durable call that is retried', { calls: two, runs: 'a<:1 lost<a:2 b<a:2', stored: 'b', faults }],
  [
    'a durable call cut twice',
    { calls: [call(1, failure('maybe'))], runs: 'a<:1 b<:1', stored: null, faults: [...faults, ...faults] },
  ],
  [
    'a durable call that a full store refuses',
    { calls: [call(1, failure('yes', 'UNAVAILABLE'))], runs: 'a<:1', stored: null, faults: ['fill-store'] },
  ],
  [
    'a call that its caller gives up',
    { calls: [{ ...call(1, failure('maybe', 'TIMEOUT')), givenUpBy: 'TIMEOUT' }], runs: 'a<:1' },
  ],
  ['a tell lost in a crash', { calls: [call(1, { kind: 'accepted' }, 'tell')], runs: '', faults }],
])('allows %s', (_, history) => {
  expect(rulesBroken(history)).toEqual([]);
});

test.each<[string, Rule, Case]>([
  ['a call that hangs', 'settles', { calls: [call(1, undefined)], runs: '', faults }],
  ["ran: 'no' for a call that ran", 'ran', { calls: [call(1, failure('no'))], runs: 'a<:1', faults }],
  ["ran: 'yes' for a call that did not", 'ran', { calls: [call(1, failure('yes'))], runs: '', faults }],
  ['the reply of another call', 'reply', { calls: [call(1, reply('b')), two[1]!], runs: 'a<:1 b<a:2' }],
  ['a plain call that runs again after a crash', 'once', { calls: [call(1, reply('b'))], runs: 'a<:1 b<:1', faults }],
  ['a durable call applied twice', 'once', { calls: [call(1, reply('b'))], runs: 'a<:1 b<a:1', stored: 'b', faults }],
  ['plain calls out of order', 'order', { calls: [], runs: 'b<:2 a<b:1' }],
  ['answered calls out of order across a crash', 'order', { calls: two, runs: 'b<:2 a<:1', faults }],
  ['durable calls out of order', 'order', { calls: [], runs: 'b<:2 a<b:1', stored: 'a', faults }],
  ['state lost in an orderly move', 'kept', { calls: two, runs: 'a<:1 b<:2' }],
  ['a plain actor that goes back to an old state', 'kept', { calls: two, runs: 'a<:1 b<a:2 c<a:3', faults }],
  ['an acknowledged write that is lost', 'kept', { calls: two, runs: 'a<:1 b<a:2', stored: 'a', faults }],
  ['a write of a stale owner that wins', 'kept', { calls: two, runs: 'a<:1 b<a:2 z<a:3', stored: 'z', faults }],
  [
    'a read of what was never stored',
    'kept',
    { calls: [call(2, reply('a'), 'read')], runs: 'a<:1', stored: null, faults },
  ],
  ['a stored state from nowhere', 'kept', { calls: [], runs: 'a<ghost:1', stored: 'a', faults }],
  ['a stale read', 'fresh', { calls: [...two, call(3, reply('a'), 'read')], runs: 'a<:1 b<a:2', stored: 'b', faults }],
  ['a failure with no crash', 'no-failure', { calls: [call(1, failure('maybe'))], runs: '' }],
  ['a failure before the first crash', 'no-failure', { calls: [call(0, failure('maybe'))], runs: '', faults }],
  ['a failure of another kind', 'no-failure', { calls: [call(1, failure('no', 'UNAVAILABLE'))], runs: '', faults }],
  [
    'a durable call that is not retried',
    'no-failure',
    { calls: [call(1, failure('maybe'))], runs: '', stored: null, faults },
  ],
  [
    'a plain call that a full store fails',
    'no-failure',
    { calls: [call(1, failure('no', 'UNAVAILABLE'))], runs: '', faults: ['fill-store'] },
  ],
  [
    'a destroy that a full store refuses',
    'no-failure',
    { calls: [call(1, failure('no', 'UNAVAILABLE'), 'destroy')], runs: '', stored: null, faults: ['fill-store'] },
  ],
  ['a tell lost with no crash', 'no-failure', { calls: [call(1, { kind: 'accepted' }, 'tell')], runs: '' }],
])('reports %s', (_, rule, history) => {
  expect(rulesBroken(history)).toEqual([rule]);
});

/** The times are in seconds. */
function fault(kind: string, start: number, end: number, hold = 0): Injected {
  return { kind, target: 'w', start: 1000 * start, end: 1000 * end, holdMs: 1000 * hold };
}

const during = (...faults: Injected[]) => ({ rounds: [{ harsh: true, start: 0, faults }] });
const pausedAt = (target: string) => ({
  rounds: [{ harsh: false, start: 0, faults: [{ ...fault('pause-client', 0, 8, 8), target }] }],
});
const ofSet = (...runs: Run[]) => ({ sets: ['x'], runs });
const from = (name: string) => ({ name, from: 'a' });

/** The account a has sent twice to b, which has set one reminder. `changes` are to the books of b. */
function bank(changes: Partial<Books>): Partial<History> {
  const empty = { sent: [], received: [], remindersSet: [], remindersFired: [] };
  const a = { ...empty, balance: -2, sent: ['t1', 't2'].map((name) => ({ name, to: 'b' })) };
  const b = { ...empty, balance: 2, received: ['t1', 't2'].map(from), remindersSet: ['r'], remindersFired: ['r'] };
  return { bank: { accepted: [{ name: 'r', account: 'b' }], books: { a, b: { ...b, ...changes } } } };
}

const cutCall = { ...call(1, failure('maybe')), from: 'c' };
const destroy = call(1, reply(null), 'destroy');

/** `'a1 began'` is an act of the supervisor a in term 1. */
const acts = (...texts: string[]) => ({
  leaderActs: texts.map(
    (text, at) => ({ supervisor: text[0], term: Number(text[1]), act: text.slice(3), at }) as LeaderAct,
  ),
});

test.each<[string, Rule[], Partial<History>]>([
  ['a drain of seconds', [], during(fault('drain-worker', 0, 8))],
  ['a drain that waits for its deadline', ['prompt'], during(fault('drain-worker', 0, 105), fault('cut', 9, 9))],
  ['a drain that a long outage holds up', [], during(fault('drain-worker', 0, 105), fault('refuse', 5, 95, 90))],
  [
    'a drain that was slow before the outage',
    ['prompt'],
    during(fault('drain-worker', 0, 105), fault('refuse', 90, 99, 9)),
  ],
  ['a call to a pool that left while its caller was paused', [], { ...pausedAt('c'), calls: [cutCall] }],
  ['a call that fails while another caller is paused', ['no-failure'], { ...pausedAt('d'), calls: [cutCall] }],
  ['a fault that is itself long', [], during(fault('pause-worker', 0, 101, 100))],
  ['a slow recovery', ['prompt'], { rounds: [{ harsh: true, start: 0, end: 90_000, faults: [fault('cut', 9, 9)] }] }],
  ['a slow call', ['prompt'], { calls: [{ ...call(0, reply(null), 'read'), end: 90_000 }] }],
  ['an actor that is seen during its destroy', [], { calls: [destroy], sightings: [{ actor: 'x', at: 12 }] }],
  ['an actor that is seen after its destroy', ['gone'], { calls: [destroy], sightings: [{ actor: 'x', at: 16 }] }],
  ['calls of a set in any order', [], ofSet(run('b<:2'), run('a<:1'))],
  ['a call that runs on two replicas', ['once'], ofSet(run('a<:1'), run('b<:1'))],
  ['a call that its retries repeat', [], ofSet(...['a<:1', 'b<:1'].map((text) => ({ ...run(text), retries: 1 })))],
  ['books that are in order', [], bank({})],
  ['a deposit that never came', ['posted', 'posted'], bank({ balance: 0, received: [from('t1')] })],
  ['a deposit made twice', ['posted'], bank({ received: ['t1', 't1', 't2'].map(from) })],
  ['deposits out of order', ['posted'], bank({ received: ['t2', 't1'].map(from) })],
  ['a reminder that never fired', ['reminded'], bank({ remindersFired: [] })],
  ['a reminder that fired twice', ['reminded'], bank({ remindersFired: ['r', 'r'] })],
  ['an order that was answered and lost', ['kept'], bank({ remindersSet: [], remindersFired: [] })],
  ['one leader after another', [], acts('a1 began', 'a1 created an actor', 'b2 began', 'b2 went on leading')],
  ['a replaced leader that acts', ['one-leader'], acts('a1 began', 'b2 began', 'a1 created an actor')],
  ['two leaders of one term', ['one-leader'], acts('a1 began', 'b1 began')],
  ['an error of the runtime', ['no-error'], { errors: [{ process: 'w', message: 'TypeError', at: 0 }] }],
])('judges %s', (_, rules, history) => {
  expect(check({ rounds: [], calls: [], runs: [], stored: {}, ...history }).map(({ rule }) => rule)).toEqual(rules);
});
