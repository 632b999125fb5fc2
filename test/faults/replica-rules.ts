// The rule for a replica set. Its calls have no order, and its replicas share no state.
import type { Run, Stamp } from './history.ts';
import type { Report } from './violation.ts';

/** No call runs more often than its caller allowed. */
export function checkReplicated(runs: Run[], runsOf: (call: Stamp) => Run[], report: Report): void {
  for (const run of runs) {
    const all = runsOf(run);
    if (all[0] === run && all.length > 1 + (run.retries ?? 0))
      report('once', `${run.caller}#${run.seq} ran ${all.length} times`);
  }
}
