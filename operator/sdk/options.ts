import {
  anyObject,
  callback,
  either,
  integer,
  listOf,
  milliseconds,
  pathOrUrl,
  recordOf,
  rule,
  size,
  text,
  type Rules,
} from '../../runtime/actor/option-checks.ts';
import type { ConnectOptions } from '../../runtime/index.ts';
import type { ActorClusterSpec } from '../api/actor-cluster.ts';
import type { KubeConfig } from '../kube/access.ts';

/** How far a cluster has come, while `newCluster` or `rescaleWorkers` waits for it. */
export interface Progress {
  /** `Pending`, `Scaling`, `Degraded` or `Ready`. */
  phase: string;
  /** What is awaited, or what is wrong, in plain words. */
  message: string;
  /** The workers that are ready, in all groups. */
  readyWorkers: number;
  /** The workers that are wanted, in all groups. */
  workers: number;
}

/** What `newCluster` and `attachCluster` both take. */
export interface KubernetesOptions {
  /** A kubeconfig's path, or a `KubeConfig`. Default: `KUBECONFIG`, `~/.kube/config`, then the pod's account. */
  kubeConfig?: string | KubeConfig;
  /** The NATS URL to connect to, such as that of a port-forward. Default: the endpoints in the status. */
  endpoint?: ConnectOptions['endpoint'];
  /** The actors module to ship, as a path or a file URL. Default: none, so only the image's types exist. */
  actors?: string | URL;
  /** Packages that are left to the image instead of being shipped. Default: none. */
  external?: string[];
  /** More files, folders, patterns or packages to ship, as for `connect`. Default: none. */
  include?: (string | URL)[];
  /** As for `connect`. Default: trusts the `ca.crt` of the cluster's Secret, if it has one. */
  tls?: ConnectOptions['tls'];
  /** How long to wait for the cluster, in milliseconds. Default: 600,000. */
  timeoutMs?: number;
  /** Called on each change while waiting. Default: a line on standard error, if that is a terminal. */
  onProgress?: (progress: Progress) => void;
}

/** The options of `attachCluster`. */
export interface AttachClusterOptions extends KubernetesOptions {
  /** The ActorCluster's namespace. Default: that of the kubeconfig's context. */
  namespace?: string;
  /** The ActorCluster's name. Default: the only one in the namespace. */
  name?: string;
}

/** The options of `newCluster`. A size is bytes, or text in binary units: `1g`, `1Gi` and `1 GiB` are all 2^30. */
export interface NewClusterOptions extends KubernetesOptions {
  /** The ActorCluster's name. Default: `actors`. */
  name?: string;
  /** The namespace, which is made if it does not exist. Default: a new one, which `stop` deletes. */
  namespace?: string;
  /** The image of supervisors, workers and web pods. Default: the operator's. */
  image?: string;
  /** How many supervisors run. Default: 1. */
  supervisorNum?: number;
  /** Each supervisor's CPU request, in cores or as `250m`. Default: 0.25. */
  supervisorCpu?: number | string;
  /** Each supervisor's memory, as a size. Default: 256 MiB. */
  supervisorMem?: number | string;
  /** More environment variables for supervisors. Default: none. */
  supervisorExtraEnv?: Record<string, string>;
  /** How many workers run. Default: 1. */
  workerNum?: number;
  /** Each worker's CPU request, in cores or as `250m`. Rounded up, it is the number of pools. Default: 0.25. */
  workerCpu?: number | string;
  /** Each worker's memory, as a size. Default: 1 GiB. */
  workerMem?: number | string;
  /** More environment variables for workers. Default: none. */
  workerExtraEnv?: Record<string, string>;
  /** Host folders for large values that do not fit the cache. Default: a temporary volume. */
  workerSpillPaths?: string[];
  /** Each worker's shared memory: a size, or a share of its memory such as `40%` or 0.4. Default: 40%. */
  workerCacheMem?: number | string;
  /** GPUs for each worker. Default: 0. */
  workerGpus?: number;
  /** How many workers must be ready before the cluster is. Default: all. */
  minWorkerNum?: number;
  /** How many pods serve the dashboard. Default: 0, so the supervisors do. */
  webNum?: number;
  /** Each web pod's CPU request, in cores or as `250m`. Default: 0.1. */
  webCpu?: number | string;
  /** Each web pod's memory, as a size. Default: 256 MiB. */
  webMem?: number | string;
  /** More environment variables for web pods. Default: none. */
  webExtraEnv?: Record<string, string>;
  /** Any fields of the ActorCluster's spec, merged over the other options. Default: none. */
  spec?: ActorClusterSpec;
}

/** The options of `rescaleWorkers`. */
export interface RescaleOptions {
  /** The worker group. Default: `default`. */
  group?: string;
  /** How many of its workers must be ready before the promise resolves. Default: all. */
  minWorkers?: number;
  /** How long to wait, in milliseconds. Default: 600,000. */
  timeoutMs?: number;
}

export const DEFAULT_TIMEOUT_MS = 600_000;

export const count = integer(0, 2 ** 31 - 1);
const cpu = rule(
  'a number of cores, or millicores such as "250m"',
  (value) => size.accepts(value) && /^(\d+(\.\d+)?|\.\d+)m?$/.test(String(value).trim()),
);
const variables = recordOf(rule('a string', (value) => typeof value === 'string'));
const objectName = rule(
  'at most 63 lower-case letters, digits and inner dashes',
  (value) => typeof value === 'string' && /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(value),
);
const kubeConfigObject = rule(
  'a KubeConfig',
  (value) => typeof (value as KubeConfig | null)?.applyToHTTPSOptions === 'function',
);

export const attachRules: Rules<AttachClusterOptions> = {
  kubeConfig: either(text, kubeConfigObject),
  endpoint: either(text, listOf(text)),
  actors: pathOrUrl,
  external: listOf(text),
  include: listOf(pathOrUrl),
  tls: anyObject,
  timeoutMs: milliseconds,
  onProgress: callback,
  namespace: objectName,
  name: objectName,
};

export const newClusterRules: Rules<NewClusterOptions> = {
  ...attachRules,
  image: text,
  supervisorNum: integer(1, 2 ** 31 - 1),
  supervisorCpu: cpu,
  supervisorMem: size,
  supervisorExtraEnv: variables,
  workerNum: count,
  workerCpu: cpu,
  workerMem: size,
  workerExtraEnv: variables,
  workerSpillPaths: listOf(text),
  workerCacheMem: size,
  workerGpus: count,
  minWorkerNum: count,
  webNum: count,
  webCpu: cpu,
  webMem: size,
  webExtraEnv: variables,
  spec: anyObject,
};

export const rescaleRules: Rules<RescaleOptions> = { group: text, minWorkers: count, timeoutMs: milliseconds };
