import type { RpcEndpoint } from '../rpc/endpoint.ts';
import { takeSnapshot } from '../observe/metrics/snapshot.ts';
import type { WorkerMetrics } from '../observe/metrics/worker-metrics.ts';
import { cacheUsage } from '../wire/cache.ts';

export const OBSERVE_MS = 1000;

/** Adds what the program's own process has recorded, under the pool name `main`. */
export function observeSelf(metrics: WorkerMetrics, { network }: RpcEndpoint): void {
  metrics.update('main', takeSnapshot({ actors: 0, mailboxDepth: 0, traffic: network.traffic, ...cacheUsage() }));
}
