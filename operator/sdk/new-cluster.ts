import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ActorError, messageOf } from '../../runtime/actor/errors.ts';
import { checkOptions, invalid } from '../../runtime/actor/option-checks.ts';
import type { ActorCluster, ActorClusterSpec } from '../api/actor-cluster.ts';
import { API_VERSION, KIND } from '../api/identity.ts';
import { LABELS } from '../api/labels.ts';
import { hasStatus, unlessMissing, type Api } from '../kube/api.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { connectTo, type KubernetesCluster } from './kubernetes-cluster.ts';
import { newClusterRules, type NewClusterOptions } from './options.ts';
import { reachKubernetes, withErrorCodes } from './reach.ts';
import { removeCluster, removeOwnNamespace } from './removal.ts';
import { specFromOptions } from './spec-from-options.ts';
import { isClusterReady, waitFor } from './wait.ts';

const ROUTING_PATIENCE_MS = 30_000;

async function submit(api: Api, namespace: string, name: string, spec: ActorClusterSpec): Promise<ActorCluster> {
  const body = { apiVersion: API_VERSION, kind: KIND, metadata: { name }, spec };
  try {
    return await api.create<ActorCluster>(pathOf(kinds.ActorCluster, { namespace }), body);
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
    throw invalid(`The ActorCluster ${namespace}/${name} exists already. Use attachCluster, or give another name.`);
  }
}

/** A Service is routed a little after its pods are ready, and a new load balancer later still. */
async function connectOnceRouted(
  api: Api,
  ready: ActorCluster,
  options: NewClusterOptions,
): Promise<KubernetesCluster> {
  const deadline = performance.now() + Math.min(ROUTING_PATIENCE_MS, options.timeoutMs ?? Infinity);
  for (;;) {
    try {
      return await connectTo(api, ready, options, 'stop');
    } catch (error) {
      if (!(error instanceof ActorError) || error.code !== 'UNAVAILABLE') throw error;
      if (performance.now() > deadline) {
        const advice = 'If this machine cannot reach that address, set spec.service.host or endpoint.';
        throw new ActorError('UNAVAILABLE', `${error.message} ${advice}`, { cause: error });
      }
    }
    await sleep(1000);
  }
}

async function create(options: NewClusterOptions): Promise<KubernetesCluster> {
  const spec = specFromOptions(options);
  const {
    name = 'actors',
    namespace = `actorcluster-${randomBytes(4).toString('hex')}`,
    timeoutMs,
    onProgress,
  } = options;
  const api = await reachKubernetes(options.kubeConfig);
  let madeNamespace = false;
  let resource: ActorCluster | undefined;
  try {
    // Trying first needs no right to read namespaces, which a tenant rarely has.
    if (options.namespace) resource = await unlessMissing(submit(api, namespace, name, spec));
    if (!resource) {
      await api.create(pathOf(kinds.Namespace), {
        metadata: { name: namespace, labels: { [LABELS.createdFor]: name } },
      });
      madeNamespace = true;
      resource = await submit(api, namespace, name, spec);
    }
    const ready = await waitFor(api, resource, {
      goal: 'become ready',
      reached: isClusterReady,
      timeoutMs,
      onProgress,
    });
    return await connectOnceRouted(api, ready, options);
  } catch (error) {
    try {
      if (resource) await removeCluster(api, resource);
      if (madeNamespace) await removeOwnNamespace(api, namespace);
    } catch (failure) {
      const left = `What was made in the namespace ${namespace} could not be removed: ${messageOf(failure)}`;
      throw new Error(`${messageOf(error)} ${left}`, { cause: error });
    }
    throw error;
  }
}

/**
 * Creates an ActorCluster, waits until it is ready, and connects to it. The operator must be installed. On a failure
 * it removes what it made. Disposing of the result stops the cluster.
 */
export async function newCluster(options: NewClusterOptions = {}): Promise<KubernetesCluster> {
  checkOptions(options, newClusterRules, 'newCluster');
  return withErrorCodes(create(options));
}
