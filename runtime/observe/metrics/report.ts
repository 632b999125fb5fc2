import type { Family } from './series.ts';
import type { ProcessUsage } from './snapshot.ts';
import type { CallTally, MethodTally } from './timings.ts';

/** A pool is asked every second, so one that is silent for this long is blocked, and its last rates no longer hold. */
export const SILENT_MS = 3000;

/** How busy a pool is. */
export interface PoolLoad extends ProcessUsage {
  pool: string;
  callsPerSecond: number;
  /** The share of one core in use. */
  cpu: number;
  /** How long ago the pool last answered its agent: seconds mean that its event loop is blocked. */
  silentMs: number;
}

/** What a heartbeat says of a worker's metrics. Nothing in it is a difference, so a report may be lost or repeated. */
export interface WorkerMetricsReport {
  /** Differs for each agent, even under one name. */
  agent: string;
  /** Rises with each report of one agent. */
  sequence: number;
  pools: PoolLoad[];
  /** The calls of the moment, per second; absent when there are none. */
  perSecond?: CallTally;
  /** The busiest methods of the last minute. */
  methods: MethodTally[];
  /** Under the `cluster` backend only. */
  series?: {
    /** The pools whose series still count, each with a number whose change voids those sent before. */
    generations: [pool: string, generation: number][];
    /** What has changed lately, and some of the rest. The first tag is the pool. */
    families: Family[];
  };
}
