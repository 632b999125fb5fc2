import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { ActorCluster } from '../api/actor-cluster.ts';
import { clusterGauges } from './cluster-gauges.ts';

const PREFIX = 'actorcluster_operator_';

/** What the operator's gauges read at a scrape. */
export interface Snapshot {
  queueDepth: number;
  clusters: ActorCluster[];
}

/** The operator's own metrics. */
export class OperatorMetrics {
  readonly registry = new Registry();
  readonly reconciles = new Counter({
    ...this.#named('reconciles_total', 'Reconciles, by result.'),
    labelNames: ['result'],
  });
  readonly reconcileSeconds = new Histogram(this.#named('reconcile_duration_seconds', 'How long reconciles take.'));
  readonly requests = new Counter({
    ...this.#named('api_requests_total', 'Requests to Kubernetes apart from those for the Lease, by method.'),
    labelNames: ['method'],
  });
  readonly #leader = new Gauge(this.#named('leader', '1 while this operator leads.'));
  readonly #queueDepth = new Gauge(this.#named('queue_depth', 'ActorClusters that wait for a reconcile.'));
  readonly #clusters = new Gauge({ ...this.#named('clusters', 'ActorClusters, by phase.'), labelNames: ['phase'] });
  readonly #fillClusterGauges = clusterGauges(PREFIX, this.registry);

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // Prometheus keeps the suffix _total for counters, and these are gauges.
    for (const name of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${name}_total`);
  }

  /** The text of a scrape. A standby has no snapshot. */
  render(snapshot: Snapshot | undefined): Promise<string> {
    this.#leader.set(snapshot ? 1 : 0);
    this.#queueDepth.set(snapshot?.queueDepth ?? 0);
    this.#clusters.reset();
    const clusters = snapshot?.clusters ?? [];
    for (const { status } of clusters) this.#clusters.inc({ phase: status?.phase ?? 'Pending' });
    this.#fillClusterGauges(clusters);
    return this.registry.metrics();
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: PREFIX + name, help, registers: [this.registry] };
  }
}
