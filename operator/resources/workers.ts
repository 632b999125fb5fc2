import type { V1DeploymentStrategy } from '@kubernetes/client-node';
import type { ActorCluster, Group } from '../api/actor-cluster.ts';
import { ANNOTATIONS, MAIN_CONTAINER } from '../api/labels.ts';
import { amountOf, bytesAsQuantity } from '../api/quantity.ts';
import { deployment, NEW_FIRST, OLD_FIRST, type Deployment } from './deployment.ts';
import { merge } from './merge.ts';
import { hashOf, names } from './names.ts';
import { layer, podTemplate, USER_ID, type Inputs, type PodTemplate } from './pod-template.ts';
import { imageOf, runtimeLayers, settings } from './runtime-pod.ts';

const MIB = 2 ** 20;
/** The worker ends itself at `drainSeconds`. The kubelet's SIGKILL must not get in before its last write. */
const KILL_MARGIN_SECONDS = 5;

export function sharedMemoryBytes({ cacheMemory, memory }: Group): number {
  const [, percent] = /^(\d+)%$/.exec(String(cacheMemory)) ?? [];
  if (percent === undefined) return Math.ceil(amountOf(cacheMemory));
  return Math.ceil((amountOf(memory) * Number(percent)) / 100 / MIB) * MIB;
}

export function cpuPoolsOf({ pools, cpu }: Group): number {
  return pools ?? Math.max(1, Math.ceil(amountOf(cpu)));
}

/** The CPU limit for `pinCores`. A pod gets cores of its own only if each limit equals its request, in whole cores. */
export function pinnedCpu({ pinCores, cpu }: Group): string | undefined {
  return pinCores && Number.isInteger(amountOf(cpu)) && amountOf(cpu) > 0 ? String(cpu) : undefined;
}

function workerLayer({ spec }: ActorCluster, group: Group): PodTemplate {
  const sharedBytes = sharedMemoryBytes(group);
  const env = settings({
    GROUP: group.name,
    POOLS: cpuPoolsOf(group),
    ACTORS: spec.actors,
    CODE_UPLOAD: spec.codeUpload,
    PRELOAD: spec.preload?.join(',') || undefined,
    PIN_CORES: group.pinCores,
    // The rest is left to the rings, which live in /dev/shm too.
    CACHE_MEMORY: Math.floor(sharedBytes * (7 / 8)),
    DRAIN_SECONDS: group.drainSeconds,
  });
  return layer(
    {
      env: [{ name: 'ACTORCLUSTER_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } }, ...env],
      volumeMounts: [{ name: 'shm', mountPath: '/dev/shm' }],
    },
    {
      terminationGracePeriodSeconds: group.drainSeconds + KILL_MARGIN_SECONDS,
      volumes: [{ name: 'shm', emptyDir: { medium: 'Memory', sizeLimit: bytesAsQuantity(sharedBytes) } }],
    },
  );
}

/** Waits up to two seconds until PID 1 catches SIGTERM, which is the bit 0x4000 of that mask. */
const AWAIT_HANDLER =
  'for try in 1 2 3 4 5 6 7 8 9 10; do grep -q "^SigCgt:.*[4-7c-f]...$" /proc/1/status && break; sleep 0.2; done';

/**
 * The kernel drops a signal to PID 1 that has no handler yet, and the kubelet sends SIGTERM only once. A pod that is
 * deleted while it starts would then take actors, and be killed at the end of its grace period with no drain.
 */
function stopLayers({ podTemplate: asked }: Group): PodTemplate[] {
  const containers = (asked as PodTemplate | undefined)?.spec?.containers ?? [];
  // A container can have only one such hook.
  if (containers.some(({ name, lifecycle }) => name === MAIN_CONTAINER && lifecycle?.preStop)) return [];
  return [layer({ lifecycle: { preStop: { exec: { command: ['sh', '-c', AWAIT_HANDLER] } } } })];
}

function gpuLayer({ gpus, gpuResource }: Group): PodTemplate {
  const devices = { [gpuResource]: String(gpus) };
  return layer(
    {
      // In a pod, the worker takes the number k for the k-th device that the device plugin gave it.
      env: settings({ GPUS: Array.from({ length: gpus }, (_, id) => id).join(',') }),
      resources: { requests: devices, limits: devices },
    },
    { tolerations: [{ key: gpuResource, operator: 'Exists' }] },
  );
}

function scratchSpillLayer(): PodTemplate {
  return layer(
    { env: settings({ SPILL_PATHS: '/spill' }), volumeMounts: [{ name: 'spill', mountPath: '/spill' }] },
    { volumes: [{ name: 'spill', emptyDir: {} }] },
  );
}

/** A host folder usually belongs to root, so an init container makes a folder in it for the worker's user. */
function hostSpillLayer(cluster: ActorCluster, inputs: Inputs, group: Group): PodTemplate {
  const paths = group.spillPaths ?? [];
  const volumeMounts = paths.map((_, index) => ({ name: `spill-${index}`, mountPath: `/spill/${index}` }));
  const folders = volumeMounts.map(({ mountPath }) => `${mountPath}/actorcluster`);
  const prepare = {
    name: 'prepare-spill',
    ...imageOf(cluster, inputs),
    command: ['install', '-d', '-m', '0700', '-o', String(USER_ID), '-g', String(USER_ID), ...folders],
    env: [{ name: 'NVIDIA_VISIBLE_DEVICES', value: 'void' }],
    volumeMounts,
    resources: {
      requests: { cpu: pinnedCpu(group) ?? '10m', memory: '32Mi' },
      limits: { ...(pinnedCpu(group) && { cpu: pinnedCpu(group) }), memory: '32Mi' },
    },
    securityContext: {
      runAsUser: 0,
      runAsNonRoot: false,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'], add: ['CHOWN', 'DAC_OVERRIDE', 'FOWNER'] },
    },
  };
  return layer(
    { env: settings({ SPILL_PATHS: folders.join(',') }), volumeMounts },
    {
      initContainers: [prepare],
      volumes: paths.map((path, index) => ({ name: `spill-${index}`, hostPath: { path, type: 'DirectoryOrCreate' } })),
    },
  );
}

function strategyOf({ strategy, gpus }: Group): V1DeploymentStrategy {
  if (strategy?.type === 'Recreate') return strategy;
  const { maxSurge, maxUnavailable } = strategy?.rollingUpdate ?? {};
  // Half a pace is completed so that the roll can move: with no surge a pod must go first, and with one none need.
  const noSurge = maxSurge === undefined ? gpus > 0 && maxUnavailable !== 0 : parseInt(String(maxSurge)) === 0;
  return merge(noSurge ? OLD_FIRST : NEW_FIRST, strategy);
}

export function workerDeployment(cluster: ActorCluster, inputs: Inputs, group: Group): Deployment {
  const template = podTemplate(cluster, inputs, 'worker', group, [
    ...runtimeLayers(cluster, inputs, 'worker'),
    workerLayer(cluster, group),
    ...stopLayers(group),
    ...(pinnedCpu(group) ? [layer({ resources: { limits: { cpu: pinnedCpu(group)! } } })] : []),
    ...(group.gpus > 0 ? [gpuLayer(group)] : []),
    group.spillPaths?.length ? hostSpillLayer(cluster, inputs, group) : scratchSpillLayer(),
  ]);
  const workers = deployment(cluster, {
    name: names.workers(cluster, group.name),
    role: 'worker',
    group: group.name,
    replicas: group.replicas,
    strategy: strategyOf(group),
    template: merge(template, layer({ env: settings({ REVISION: hashOf(template) }) })),
  });
  return merge(workers, { metadata: { annotations: { [ANNOTATIONS.appliedReplicas]: String(group.replicas) } } });
}
