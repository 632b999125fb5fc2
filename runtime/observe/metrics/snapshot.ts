import { takeLoopDelayMs } from './loop-delay.ts';
import { takeMethodChanges } from './method-stats.ts';
import { metricRegistry } from './metric-registry.ts';
import type { Family } from './series.ts';
import type { MethodTally } from './timings.ts';

/** What the runtime knows of a process at one moment. */
export interface ProcessGauges {
  actors: number;
  /** Calls that wait in mailboxes. */
  mailboxDepth: number;
  /** Bytes since the process started, by transport. */
  traffic: Record<string, { sent: number; received: number }>;
  cacheBytes: number;
  spillBytes: number;
}

export interface ProcessUsage extends ProcessGauges {
  residentBytes: number;
  heapBytes: number;
  cpuSeconds: number;
  loopDelayMs: number;
}

/**
 * A process's metrics. The lists hold what has changed since the last snapshot, so each one should reach the agent;
 * but they hold totals, and the rest comes round in turn, so a lost one is made up for.
 */
export interface MetricsSnapshot {
  /** Differs for each process: totals start again with a new one. */
  process: string;
  uptimeMs: number;
  usage: ProcessUsage;
  methods: MethodTally[];
  families: Family[];
  /** The names of the metrics that have dropped a tag set. */
  full: string[];
}

const PROCESS = `${process.pid}@${performance.timeOrigin}`;

export function takeSnapshot(gauges: ProcessGauges): MetricsSnapshot {
  const { rss, heapUsed } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  return {
    process: PROCESS,
    uptimeMs: performance.now(),
    usage: {
      ...gauges,
      residentBytes: rss,
      heapBytes: heapUsed,
      cpuSeconds: (user + system) / 1e6,
      loopDelayMs: Math.round(takeLoopDelayMs()),
    },
    methods: takeMethodChanges(),
    families: metricRegistry.takeChanges(),
    full: metricRegistry.fullMetrics(),
  };
}
