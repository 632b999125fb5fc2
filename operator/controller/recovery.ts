// Replaces pods on a failed node sooner than Kubernetes would, where that is safe.
import type { ActorCluster } from '../api/actor-cluster.ts';
import { kinds, pathOf } from '../kube/kinds.ts';
import { isShutDown, nodeOf } from '../kube/nodes.ts';
import type { Pod } from '../kube/pods.ts';
import { roleOf } from '../resources/deployment.ts';
import type { Context } from './context.ts';
import { announce } from './events.ts';

export async function replaceSilentSupervisors(context: Context, cluster: ActorCluster, silent: Pod[]): Promise<void> {
  for (const { metadata } of silent) {
    await context.api.delete(pathOf(kinds.Pod, metadata), metadata.uid);
    const message = `The supervisor ${metadata.name} has stopped answering, and is being replaced.`;
    await announce(context, cluster, { type: 'Warning', reason: 'SupervisorSilent', message });
  }
}

/** A server on a node that is only silent may still write to its volume. So this waits until the machine is known to be off. */
export async function releaseStoppedServers(context: Context, cluster: ActorCluster): Promise<void> {
  const { api, cache } = context;
  const servers = cache.podsOf(cluster).filter((pod) => roleOf(pod) === 'nats');
  for (const { metadata, spec } of servers.filter((pod) => isShutDown(nodeOf(pod, cache.nodes())))) {
    await api.delete(pathOf(kinds.Pod, metadata), metadata.uid, 'Background', 0);
    const message = `The node ${spec?.nodeName} is shut down, so ${metadata.name} was removed to start elsewhere.`;
    await announce(context, cluster, { type: 'Warning', reason: 'ServerReleased', message });
  }
}
