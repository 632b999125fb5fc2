import type { Cluster } from './actor/cluster.ts';
import { refuseWhileLoading } from './actor/loading.ts';
import { explainIfBundled, refuseIfBundled } from './start/bundled.ts';
import type { ConnectOptions, LocalOptions } from './start/options.ts';

export { Actor, StatelessActor } from './actor/actor.ts';
export type {
  ActorContext,
  MethodOptions,
  ReminderInfo,
  ReminderOptions,
  StartReason,
  StopReason,
} from './actor/actor.ts';
export type { Cluster, CreateOptions, Placement, ReplicasOptions } from './actor/cluster.ts';
export { ActorError, type ActorErrorCode } from './actor/errors.ts';
export type { DeployOptions, DeployProgress, DeployResult } from './actor/deploy.ts';
export type { ClusterEvent } from './actor/events.ts';
export type { ActorInfo, PoolInfo } from './actor/info.ts';
export { defineInterceptor } from './actor/interceptors.ts';
export type { InterceptedCall, InterceptedIncomingCall, Interceptor } from './actor/interceptors.ts';
export { actorId, type ActorRef, type CallOptions, type MapOptions } from './actor/ref.ts';
export { defineValue, type ValueType } from './actor/value-type.ts';
export type { Shared, ShareOptions } from './actor/shared.ts';
export { Metrics, type HistogramOptions, type Metric } from './observe/metrics/metrics.ts';
export type { ConnectOptions, LocalOptions };

// Every pool loads this entry, and none needs what starts a cluster, so that is imported on use.

/** Starts a cluster on this machine: pool processes that share memory with this one. It needs no server. */
export async function startLocal(options: LocalOptions): Promise<Cluster> {
  refuseWhileLoading('startLocal');
  refuseIfBundled();
  const early = (await import('./start/early-pools.ts')).startEarlyPools((options as LocalOptions | undefined)?.pools);
  try {
    return await (await import('./start/local.ts')).startLocalCluster(options, early.env);
  } finally {
    early.discard();
  }
}

/** Connects to a running cluster over NATS. Given `actors`, it ships that module to the workers. */
export async function connect(options?: ConnectOptions): Promise<Cluster> {
  refuseWhileLoading('connect');
  return import('./start/connect.ts').then(({ connectCluster }) => connectCluster(options)).catch(explainIfBundled);
}
