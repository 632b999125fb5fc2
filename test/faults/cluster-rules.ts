// The rules that concern the cluster as a whole, and not one actor's calls.
import type { History, LeaderAct } from './history.ts';
import type { Violation } from './violation.ts';

/** An actor whose destroy has been answered stays away. */
export function checkDestroyed({ calls, sightings = [] }: History): Violation[] {
  const destroys = calls.filter(({ form, result }) => form === 'destroy' && result?.kind === 'reply');
  const destroyedAt = new Map(destroys.map(({ actor, end }) => [actor, end!]));
  return sightings.flatMap(({ actor, at }) => {
    const ms = at - (destroyedAt.get(actor) ?? Infinity);
    return ms >= 0 ? [{ rule: 'gone', actor, detail: `it exists ${Math.round(ms)} ms after its destroy` }] : [];
  });
}

/** No supervisor acts as the leader once a later term has begun, and no term has two leaders. */
export function checkLeaders({ leaderActs = [] }: History): Violation[] {
  const violations: Violation[] = [];
  let leader: LeaderAct | undefined;
  for (const each of leaderActs) {
    const { supervisor, term, act } = each;
    if (!leader || term > leader.term) leader = each;
    // A supervisor that was paused as its term began may learn only afterwards that the term is over.
    else if (term === leader.term ? supervisor !== leader.supervisor : act !== 'began') {
      const detail = `it ${act} in term ${term}, after ${leader.supervisor} had begun term ${leader.term}`;
      violations.push({ rule: 'one-leader', actor: supervisor, detail });
    }
  }
  return violations;
}

export function checkErrors({ errors = [] }: History): Violation[] {
  return errors.map(({ process, message }) => ({ rule: 'no-error', actor: process, detail: message }));
}
