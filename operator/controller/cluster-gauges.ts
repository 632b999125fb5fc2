import { Gauge, type Registry } from 'prom-client';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { amountOf } from '../api/quantity.ts';

/** The values of one metric for one cluster, each with its further labels. An unknown value has no series. */
type Series = [value: number | undefined, labels?: Record<string, string>][];

interface Definition {
  help: string;
  labels?: string[];
  read(status: NonNullable<ActorCluster['status']>): Series;
}

const bytes = (quantity: string | undefined): Series => [[quantity === undefined ? undefined : amountOf(quantity)]];

const DEFINITIONS: Record<string, Definition> = {
  info: {
    help: 'Always 1, with the leading supervisor and its release.',
    labels: ['phase', 'leader', 'version'],
    read: ({ phase = 'Pending', leader = '', version = '' }) => [[1, { phase, leader, version }]],
  },
  condition: {
    help: '1 for each condition that holds, and 0 for the others.',
    labels: ['condition', 'reason'],
    read: ({ conditions = [] }) =>
      conditions.map(({ type, status, reason }) => [Number(status === 'True'), { condition: type, reason }]),
  },
  actors: { help: 'Actors.', read: ({ actors }) => [[actors]] },
  ready_workers: {
    help: 'Ready workers, by group.',
    labels: ['group'],
    read: ({ groups = [] }) => groups.map(({ name, readyReplicas }) => [readyReplicas, { group: name }]),
  },
  store_used_bytes: { help: 'The data in the store.', read: ({ store }) => bytes(store?.used) },
  store_limit_bytes: { help: 'The most that the store can hold.', read: ({ store }) => bytes(store?.limit) },
  store_copies: { help: 'Copies of the data that are up to date.', read: ({ store }) => [[store?.copies]] },
  last_backup_timestamp_seconds: {
    help: 'When the last good backup began.',
    read: ({ lastBackup }) => [[lastBackup && Date.parse(lastBackup.time) / 1000]],
  },
  upgrade_waiting: {
    help: '1 while the cluster waits for its turn in an upgrade of the operator.',
    read: ({ upgrade }) => [[Number(upgrade?.state === 'Waiting')]],
  },
};

/** Registers gauges of each cluster's status, and returns the way to fill them. */
export function clusterGauges(prefix: string, registry: Registry): (clusters: ActorCluster[]) => void {
  const gauges = Object.entries(DEFINITIONS).map(([name, definition]) => {
    // Prometheus gives `namespace` to the scraped pod, and many use `cluster` for the Kubernetes.
    const labelNames = ['cluster_namespace', 'cluster_name', ...(definition.labels ?? [])];
    const { help } = definition;
    return {
      definition,
      gauge: new Gauge({ name: `${prefix}cluster_${name}`, help, labelNames, registers: [registry] }),
    };
  });
  return (clusters) => {
    for (const { definition, gauge } of gauges) {
      gauge.reset();
      for (const { metadata, status = {} } of clusters) {
        const identity = { cluster_namespace: metadata.namespace, cluster_name: metadata.name };
        for (const [value, labels] of definition.read(status)) {
          if (value !== undefined) gauge.set({ ...identity, ...labels }, value);
        }
      }
    }
  };
}
