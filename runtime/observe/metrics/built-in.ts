import type { EventKind } from '../events.ts';
import type { PoolLoad } from './report.ts';
import type { Definition, MetricType, Series } from './series.ts';
import { BOUNDS_MS, countOf, type MethodTally, SUM, type Timings } from './timings.ts';

export function define(type: MetricType, name: string, help: string, keys: string[] = []): Definition {
  const buckets = type === 'histogram' ? BOUNDS_MS.map((ms) => ms / 1000) : [];
  return { name: `actorcluster.${name}`, help, type, keys, buckets };
}

const BY_METHOD = ['type', 'method'];
const CALLS = define('counter', 'calls_total', 'Calls that have ended', BY_METHOD);
const ERRORS = define('counter', 'call_errors_total', 'Calls that have failed', BY_METHOD);
const QUEUED = define('histogram', 'call_queue_seconds', 'Time that calls waited in a mailbox', BY_METHOD);
const RAN = define('histogram', 'call_run_seconds', 'Time that calls ran', BY_METHOD);

export function methodSeries({ type, method, queued, ran, errors }: MethodTally): Series[] {
  const tags = [type, method];
  const inSeconds = (timings: Timings): number[] => timings.with(SUM, timings[SUM]! / 1000);
  return [
    { definition: CALLS, tags, values: [countOf(ran)] },
    { definition: ERRORS, tags, values: [errors] },
    { definition: QUEUED, tags, values: inSeconds(queued) },
    { definition: RAN, tags, values: inSeconds(ran) },
  ];
}

const BY_POOL: [MetricType, name: string, help: string, read: (load: PoolLoad) => number][] = [
  ['gauge', 'actors', 'Actors in the pool', (load) => load.actors],
  ['gauge', 'mailbox_depth', 'Calls that wait in mailboxes', (load) => load.mailboxDepth],
  ['gauge', 'cache_bytes', 'Shared memory held for large values', (load) => load.cacheBytes],
  ['gauge', 'spill_bytes', 'Spill files held for large values', (load) => load.spillBytes],
  ['gauge', 'memory_resident_bytes', 'Resident memory', (load) => load.residentBytes],
  ['gauge', 'memory_heap_bytes', 'JavaScript heap in use', (load) => load.heapBytes],
  ['counter', 'cpu_seconds_total', 'CPU time used', (load) => load.cpuSeconds],
  ['gauge', 'event_loop_delay_seconds', 'The worst recent delay of the event loop', (load) => load.loopDelayMs / 1000],
];
const LOADS = BY_POOL.map(([type, name, help, read]) => ({ definition: define(type, name, help, ['pool']), read }));
const SENT = define('counter', 'transport_sent_bytes_total', 'Bytes sent', ['pool', 'transport']);
const RECEIVED = define('counter', 'transport_received_bytes_total', 'Bytes received', ['pool', 'transport']);

export function loadSeries(load: PoolLoad): Series[] {
  return [
    ...LOADS.map(({ definition, read }) => ({ definition, tags: [load.pool], values: [read(load)] })),
    ...Object.entries(load.traffic).flatMap(([transport, { sent, received }]) => [
      { definition: SENT, tags: [load.pool, transport], values: [sent] },
      { definition: RECEIVED, tags: [load.pool, transport], values: [received] },
    ]),
  ];
}

const EVENTS: Record<EventKind, Definition> = {
  restart: define('counter', 'restarts_total', 'Actors started again after a crash'),
  move: define('counter', 'moves_total', 'Actors moved with their state'),
  failure: define('counter', 'failures_total', 'Actors given up on'),
  'slow-call': define('counter', 'slow_calls_total', 'Calls reported as slow'),
  'blocked-pool': define('counter', 'blocked_pools_total', 'Times that a pool was reported as blocked'),
  deadlock: define('counter', 'deadlocks_total', 'Deadlocks found'),
  'unsaveable-state': define(
    'counter',
    'unsaveable_states_total',
    'Times that a state was found not to be serializable',
  ),
  'state-lost': define('counter', 'states_lost_total', 'Actors whose state a move or a drain could not save'),
  'reminder-failed': define('counter', 'reminder_failures_total', 'Times that the method of a reminder has thrown'),
  'pool-started': define('counter', 'pools_started_total', 'Processes of pools that have begun to serve'),
  'pool-ended': define('counter', 'pools_ended_total', 'Processes of pools that have ended'),
  'worker-joined': define('counter', 'workers_joined_total', 'Workers that have joined'),
  'worker-left': define('counter', 'workers_left_total', 'Workers that have left or were lost'),
};

/** Every kind is there from the start, so that an alert on an increase sees the first event too. */
export function eventSeries(counts: Partial<Record<EventKind, number>>): Series[] {
  return Object.entries(EVENTS).map(([kind, definition]) => ({
    definition,
    tags: [],
    values: [counts[kind as EventKind] ?? 0],
  }));
}
