// Holds a history to the guarantees.
import { checkBank } from './bank.ts';
import { checkDestroyed, checkErrors, checkLeaders } from './cluster-rules.ts';
import type { Call, History, Injected, Result, Round, Run, Stamp } from './history.ts';
import { checkReplicated } from './replica-rules.ts';
import { checkTime } from './time-rule.ts';
import type { Report, Rule, Violation } from './violation.ts';

export type { Rule, Violation };

type Failure = Extract<Result, { kind: 'failure' }>;

/** One actor's part of a history. */
interface Part {
  durable: boolean;
  calls: Call[];
  runs: Run[];
  runById: Map<string, Run>;
  runsOf(call: Stamp): Run[];
  rounds: Round[];
  roundAt(time: number): Round | undefined;
}

/** A refusal by the store also fails the calls that ran before it reached their actor, which other faults can delay. */
const REFUSAL_UNDER_WAY_MS = 15_000;

/** For this long after a pause, a caller may still send calls to a pool that has left. */
const LINK_CHECK_MS = 2000;
const PAUSES = ['pause-client', 'pause-pool', 'block-pool'];

const CUTS = ['cut-off-pool', 'black-hole', 'refuse', 'partition', 'hold-packets', 'lose-messages'];

const nameOf = ({ caller, seq }: Stamp) => `${caller}#${seq}`;

export function check(history: History): Violation[] {
  const violations = [checkErrors, checkLeaders, checkDestroyed, checkTime, checkBank].flatMap((rule) => rule(history));
  const calls = groupBy(history.calls, (call) => call.actor);
  const runs = groupBy(history.runs, (run) => run.actor);
  for (const actor of new Set([...calls.keys(), ...runs.keys()])) {
    const report: Report = (rule, detail) => void violations.push({ rule, actor, detail });
    const own = runs.get(actor) ?? [];
    const byCall = groupBy(own, nameOf);
    const part: Part = {
      durable: actor in history.stored,
      calls: calls.get(actor) ?? [],
      runs: own,
      runById: new Map(own.map((run) => [run.id, run])),
      runsOf: (call) => byCall.get(nameOf(call)) ?? [],
      rounds: history.rounds,
      roundAt: (time) => history.rounds.findLast((round) => round.start <= time),
    };
    for (const call of part.calls) checkResult(call, part, report);
    if (history.sets?.includes(actor)) {
      checkReplicated(own, part.runsOf, report);
      continue;
    }
    checkCalmRounds(part, report);
    if (part.durable) checkDurable(part, history.stored[actor]!, report);
    else checkPlain(part, report);
  }
  return violations;
}

/** Every call settles, and what it was told is true. */
function checkResult(call: Call, part: Part, report: Report): void {
  const { result } = call;
  const name = `${call.form} ${nameOf(call)}`;
  const runs = part.runsOf(call);
  if (!result) return report('settles', `${name} never settled`);
  if (result.kind === 'accepted' && runs.length === 0 && !mayBeLost(call, part.roundAt(call.start))) {
    report('no-failure', `${name} never ran, though nothing crashed`);
  }
  if (result.kind === 'reply' && call.form === 'write' && !runs.some((run) => run.id === result.run)) {
    report('reply', `${name} got the reply of ${result.run}, which is not a run of it`);
  }
  if (result.kind !== 'failure') return;
  if (call.form === 'write' && result.ran === (runs.length > 0 ? 'no' : 'yes')) {
    report('ran', `${name} failed with ran: '${result.ran}', and ran ${runs.length} times`);
  }
  if (result.code !== call.givenUpBy && !isExcused(call, result, part))
    report('no-failure', `${name} failed with ${result.code}: ${result.message}`);
}

function mayBeLost(tell: Call, round: Round | undefined): boolean {
  return !!round && (round.harsh || missedDrain(tell, round.faults));
}

function isExcused(call: Call, failure: Failure, part: Part): boolean {
  const round = part.roundAt(call.start);
  const faults = round?.faults.filter((fault) => fault.start <= call.end!) ?? [];
  const unheard = failure.code === 'ACTOR_DIED' || failure.message.includes('some of them did not arrive');
  if (unheard && missedDrain(call, faults)) return true;
  // A destroy has to work on a full store too, since that is how room is made.
  return !!round?.harsh && faults.length > 0 && call.form !== 'destroy' && isExplained(call, failure, faults, part);
}

/** Whether the faults of a round with crashes can have led to this very failure. */
function isExplained(call: Call, { code, message }: Failure, faults: Injected[], part: Part): boolean {
  const cut = faults.some(({ kind }) => CUTS.includes(kind));
  const full = faults.filter(({ kind }) => kind === 'fill-store');
  const retried = part.durable && call.form !== 'request';
  switch (code) {
    case 'UNAVAILABLE':
      return (
        full.some((fault) => needsStore(call, fault, part)) ||
        (cut && !retried && /not be reached|did not arrive/.test(message))
      );
    // A set that has no replica left cannot record a new one.
    case 'ACTOR_FAILED':
      return full.length > 0 && /could not be stored/.test(message);
    // A pool that is cut off gives its running calls only a second.
    case 'MOVED':
      return cut;
    // A durable call is given up after two crashes of its own actor, and a kill from outside looks like one.
    case 'ACTOR_DIED': {
      const kills = faults.filter(({ kind, pid }) => kind === 'kill-pool' && part.runs.some((run) => run.pid === pid));
      return !retried || kills.length >= 2;
    }
    default:
      return code === 'VALUE_LOST';
  }
}

/** A pool that leaves waits some seconds for its callers. One that is blocked for longer may not learn what ran. */
function missedDrain({ from, start }: Call, faults: Injected[]): boolean {
  return faults.some(
    ({ kind, target, end = Infinity }) => PAUSES.includes(kind) && target === from && start <= end + LINK_CHECK_MS,
  );
}

function needsStore(call: Call, full: Injected, { durable }: Part): boolean {
  return (durable || call.form === 'request') && call.start <= (full.end ?? Infinity) + REFUSAL_UNDER_WAY_MS;
}

/** Where nothing crashes, each run goes on from the one before: no state is lost, and no actor exists twice. */
function checkCalmRounds({ runs, rounds }: Part, report: Report): void {
  runs.forEach((run, index) => {
    const previous = runs[index - 1];
    if (!previous || run.parent === previous.id) return;
    if (rounds.some(({ harsh, start, end = Infinity }) => harsh && start <= run.at && end >= previous.at)) return;
    report('kept', `${run.id} went on from ${run.parent} and not from ${previous.id}, though nothing crashed`);
  });
}

function checkPlain({ calls, runs, runsOf }: Part, report: Report): void {
  const continued = new Set<string>();
  const lineOf = new Map<string | null, Run[]>();
  for (const run of runs) {
    if (runsOf(run)[1] === run) report('once', `${nameOf(run)} ran ${runsOf(run).length} times`);
    if (run.parent !== null && continued.has(run.parent)) {
      report('kept', `${run.id} went on from the outdated state ${run.parent}, and not from the arguments`);
    }
    if (run.parent !== null) continued.add(run.parent);
    const line = lineOf.get(run.parent) ?? [];
    line.push(run);
    lineOf.set(run.id, line);
  }
  for (const line of new Set(lineOf.values())) checkOrder(line, report);
  // A cut-off instance may yet run calls that have failed, so across instances only answered calls have an order.
  const answered = new Set(calls.filter((call) => call.result?.kind === 'reply').map(nameOf));
  checkOrder(
    runs.filter((run) => answered.has(nameOf(run))),
    report,
  );
}

function checkDurable({ calls, runById }: Part, stored: string | null, report: Report): void {
  const kept: Run[] = [];
  for (let id = stored; id !== null; id = kept.at(-1)!.parent) {
    const run = runById.get(id);
    if (!run) return report('kept', `the stored state descends from ${id}, which never ran`);
    kept.push(run);
  }
  kept.reverse();
  for (const [name, runs] of groupBy(kept, nameOf)) {
    if (runs.length > 1) report('once', `${name} changed the state ${runs.length} times`);
  }
  checkOrder(kept, report);

  const position = new Map<string | null, number>([[null, -1], ...kept.map((run, at) => [run.id, at] as const)]);
  const replies: Seen[] = [];
  for (const call of calls) {
    if (call.result?.kind !== 'reply' || (call.form !== 'write' && call.form !== 'read')) continue;
    const seen = position.get(call.result.run);
    if (seen !== undefined) replies.push({ call, seen });
    else report('kept', `${call.form} ${nameOf(call)} was answered from ${call.result.run}, which was then lost`);
  }
  checkFreshness(replies, report);
}

interface Seen {
  call: Call;
  /** How far along the surviving runs its reply was. */
  seen: number;
}

/** No reply shows an older state than one that was answered before its call began. */
function checkFreshness(replies: Seen[], report: Report): void {
  const byEnd = replies.toSorted((a, b) => a.call.end! - b.call.end!);
  let ended = 0;
  let newest: Seen | undefined;
  for (const { call, seen } of replies.toSorted((a, b) => a.call.start - b.call.start)) {
    for (; byEnd[ended]!.call.end! < call.start; ended++) {
      if (!newest || byEnd[ended]!.seen > newest.seen) newest = byEnd[ended];
    }
    if (newest && seen < newest.seen) report('fresh', `${nameOf(call)} saw an older state than ${nameOf(newest.call)}`);
  }
}

function checkOrder(runs: Run[], report: Report): void {
  const latest = new Map<string, Run>();
  for (const run of runs) {
    const before = latest.get(run.caller);
    if (before && run.seq < before.seq) report('order', `${nameOf(run)} (${run.id}) ran after ${nameOf(before)}`);
    latest.set(run.caller, run);
  }
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}
