export const GROUP = 'actorcluster.dev';
export const VERSION = 'v1';
export const API_VERSION = `${GROUP}/${VERSION}`;
export const KIND = 'ActorCluster';
export const PLURAL = 'actorclusters';

/** The name of the group that `spec.workers` describes. */
export const DEFAULT_GROUP = 'default';
