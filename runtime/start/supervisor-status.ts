// What a supervisor says of itself and of the store: as JSON at /status, and as metrics.
import { expose } from '../observe/metrics/exposition.ts';
import type { Series } from '../observe/metrics/series.ts';
import { healthOf, type StoreHealth } from '../store/jetstream/health.ts';
import type { Leadership } from '../supervisor/leadership.ts';
import { THIS_VERSION } from '../wire/protocol.ts';
import { supervisorName } from './versions.ts';

/** The answer of `/status`. The operator reads it, so fields may be added but not changed. */
export interface SupervisorStatus {
  name: string;
  version: string;
  leads: boolean;
  /** The number of actors. Only the leader knows it. */
  actors?: number;
  /** The number of actors on each worker, by the worker's name. Only the leader knows them. */
  workers?: Record<string, number>;
  /** How many workers each group should have. A group is absent while the leader is too new to know. */
  wanted?: Record<string, number>;
  store: StoreHealth;
}

function actorsByWorker({ membership }: Leadership): Record<string, number> {
  const counts = new Map<string, number>();
  for (const { worker, residents } of membership.pools.values())
    counts.set(worker.name, (counts.get(worker.name) ?? 0) + residents.size);
  return Object.fromEntries(counts);
}

/** `store` is `undefined` while the supervisor waits for NATS. */
export function statusOf(lead: Leadership | undefined, store: StoreHealth | undefined): SupervisorStatus {
  return {
    name: supervisorName(),
    version: THIS_VERSION.release,
    leads: lead !== undefined,
    ...(lead && {
      actors: lead.directory.entries.size,
      workers: actorsByWorker(lead),
      wanted: lead.autoscaler.wanted(),
    }),
    store: store ?? healthOf(undefined, Infinity, 'Unreachable'),
  };
}

function gauge(name: string, help: string, value: number | undefined, tags: Record<string, string> = {}): Series[] {
  if (value === undefined) return [];
  const definition = { name: `actorcluster.${name}`, help, keys: Object.keys(tags), buckets: [] };
  return [{ definition: { ...definition, type: 'gauge' }, tags: Object.values(tags), values: [value] }];
}

/** The status in Prometheus's text format. */
export function statusMetrics({ version, leads, actors, wanted, store }: SupervisorStatus): Promise<string> {
  return expose([
    ...gauge('supervisor_leads', '1 while this supervisor leads', Number(leads), { version }),
    ...gauge('supervisor_actors', "Actors in the leading supervisor's directory", actors),
    ...Object.entries(wanted ?? {}).flatMap(([group, count]) =>
      gauge('wanted_workers', 'Workers that the group should have', count, { group }),
    ),
    ...gauge('store_writable', '1 while the store takes writes', Number(store.writable)),
    ...gauge('store_bytes', 'Bytes in the store', store.bytes),
    ...gauge('store_limit_bytes', 'The most bytes that the store can hold', store.limitBytes),
    ...gauge('store_replicas', 'Copies that the store is set to keep', store.replicas),
    ...gauge('store_current_replicas', 'Copies of the store that are up to date', store.currentReplicas),
  ]);
}
