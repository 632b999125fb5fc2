import type { ActorCluster } from '../api/actor-cluster.ts';
import { LABELS } from '../api/labels.ts';
import { hasStatus, type Api } from '../kube/api.ts';
import { kinds, pathOf, type KubeObject } from '../kube/kinds.ts';
import { DEFAULT_TIMEOUT_MS } from './options.ts';
import { waitUntilGone } from './wait.ts';

/** Deletes the ActorCluster, and waits until its pods are gone too. */
export async function removeCluster(api: Api, { metadata }: ActorCluster): Promise<void> {
  const path = pathOf(kinds.ActorCluster, metadata);
  await api.delete(path, metadata.uid, 'Foreground');
  await waitUntilGone(api, path, metadata.uid, DEFAULT_TIMEOUT_MS);
}

async function readNamespace(api: Api, name: string): Promise<KubeObject | undefined> {
  try {
    return await api.get<KubeObject>(pathOf(kinds.Namespace, { name }));
  } catch (error) {
    // Whoever may not read it has not made it.
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

/** Deletes a namespace if `newCluster` made it and no other ActorCluster lives in it. */
export async function removeOwnNamespace(api: Api, name: string): Promise<void> {
  const { labels, uid } = (await readNamespace(api, name))?.metadata ?? {};
  if (labels?.[LABELS.createdFor] === undefined) return;
  const clusters = await api.list<ActorCluster>(pathOf(kinds.ActorCluster, { namespace: name }));
  if (clusters.some(({ metadata }) => !metadata.deletionTimestamp)) return;
  const path = pathOf(kinds.Namespace, { name });
  await api.delete(path, uid);
  await waitUntilGone(api, path, uid, DEFAULT_TIMEOUT_MS);
}
