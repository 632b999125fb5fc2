// The rule `prompt`: once faults leave the cluster alone, calls, drains and recoveries end soon.
import type { History, Injected } from './history.ts';
import type { Violation } from './violation.ts';

/**
 * The longest wait that the runtime intends is some 45 s: the 30 s that workers get after an outage of NATS, a change of
 * leader, and a restart. A wait that only a drain deadline ends takes 105 s or more.
 */
export const PROMPT_MS = 60_000;

export function checkTime({ rounds, calls }: History): Violation[] {
  const faults = rounds.flatMap((round) => round.faults).sort((a, b) => a.start - b.start);
  const violations: Violation[] = [];
  const judge = (actor: string, what: string, { start, end = start }: { start: number; end?: number }) => {
    const ms = end - start > PROMPT_MS ? longestCalmMs(start, end, faults) : 0;
    if (ms <= PROMPT_MS) return;
    violations.push({ rule: 'prompt', actor, detail: `${what} went on for ${Math.round(ms / 1000)} s with no fault` });
  };
  for (const fault of faults) judge(fault.target, fault.kind, fault);
  for (const call of calls) judge(call.actor, `${call.form} ${call.caller}#${call.seq}`, call);
  rounds.forEach((round, index) => judge('the cluster', `the recovery from round ${index + 1}`, round));
  return violations;
}

/** The longest stretch between `start` and `end` in which no fault began or was kept up. */
function longestCalmMs(start: number, end: number, faults: Injected[]): number {
  let longest = 0;
  let calmSince = start;
  for (const fault of faults) {
    if (fault.start >= end) break;
    longest = Math.max(longest, fault.start - calmSince);
    calmSince = Math.max(calmSince, fault.start + (fault.holdMs ?? 0));
  }
  return Math.max(longest, end - calmSince);
}
