export type { ActorClusterSpec } from '../api/actor-cluster.ts';
export { attachCluster } from './attach-cluster.ts';
export type { KubernetesCluster } from './kubernetes-cluster.ts';
export { newCluster } from './new-cluster.ts';
export type { AttachClusterOptions, NewClusterOptions, Progress, RescaleOptions } from './options.ts';
