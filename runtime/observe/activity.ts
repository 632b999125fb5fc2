import type { ClusterEvent, EventKind } from './events.ts';
import type { PoolLoad } from './metrics/report.ts';
import { type CallTally, countOf, type MethodTally, quantileMs, SUM } from './metrics/timings.ts';

/** The whole cluster's calls at one moment. A time is null when there were no calls. */
export interface ActivityPoint {
  /** In milliseconds since the epoch. */
  at: number;
  callsPerSecond: number;
  errorsPerSecond: number;
  runP50Ms: number | null;
  runP99Ms: number | null;
  queueP99Ms: number | null;
}

/** One method's calls in the last minute. The times are sums. */
export interface MethodActivity {
  type: string;
  method: string;
  calls: number;
  errors: number;
  queueMs: number;
  runMs: number;
}

/** What the dashboard shows beside the directory. */
export interface Activity {
  /** The supervisor's clock, in milliseconds since the epoch. */
  now: number;
  /** A point a second, oldest first. */
  points: ActivityPoint[];
  /** The busiest methods, by time run. */
  methods: MethodActivity[];
  pools: PoolLoad[];
  /** The latest of each kind, newest first. */
  events: ClusterEvent[];
  /** How many of each kind there have been since this supervisor took the lead. */
  eventCounts: Partial<Record<EventKind, number>>;
}

function rounded(value: number): number {
  return Number(value.toPrecision(4));
}

export function pointOf(at: number, { queued, ran, errors }: CallTally): ActivityPoint {
  const times = [quantileMs(ran, 0.5), quantileMs(ran, 0.99), quantileMs(queued, 0.99)];
  const [runP50Ms = null, runP99Ms = null, queueP99Ms = null] = times.map((ms) => ms && rounded(ms));
  return {
    at,
    callsPerSecond: rounded(countOf(ran)),
    errorsPerSecond: rounded(errors),
    runP50Ms,
    runP99Ms,
    queueP99Ms,
  };
}

export function methodActivity({ type, method, queued, ran, errors }: MethodTally): MethodActivity {
  return { type, method, calls: countOf(ran), errors, queueMs: queued[SUM]!, runMs: ran[SUM]! };
}
