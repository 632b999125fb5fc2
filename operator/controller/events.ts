import type { CoreV1Event } from '@kubernetes/client-node';
import { conditionOf, type ActorCluster, type Status } from '../api/actor-cluster.ts';
import { kinds, pathOf, type KubeObject, type Raw } from '../kube/kinds.ts';
import { keyOf } from '../kube/informer.ts';
import { referenceTo } from '../resources/names.ts';
import type { Context } from './context.ts';

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** What is news in a status: a new phase, or a new kind of fault. */
export function noticeOf(before: Status | undefined, after: Status): Notice | undefined {
  const degraded = conditionOf(after, 'Degraded')!;
  if (degraded.status === 'True') {
    const known = conditionOf(before, 'Degraded')?.reason === degraded.reason;
    return known ? undefined : { type: 'Warning', reason: degraded.reason, message: degraded.message };
  }
  if (before?.phase === after.phase) return undefined;
  return { type: 'Normal', reason: after.phase!, message: after.message! };
}

/** The conditions of advice that have newly become false. */
export function adviceOf(before: Status | undefined, after: Status): Notice[] {
  return ['Spread', 'Sized', 'Encrypted'].flatMap((type) => {
    const { status, reason = '', message = '' } = conditionOf(after, type) ?? {};
    return status === 'False' && conditionOf(before, type)?.reason !== reason
      ? { type: 'Warning', reason, message }
      : [];
  });
}

/** Logs a notice, and records it as an Event of the ActorCluster. A lost Event fails nothing. */
export async function announce({ api, log }: Context, cluster: ActorCluster, notice: Notice): Promise<void> {
  const { name, namespace } = cluster.metadata;
  const fields = { cluster: keyOf(cluster.metadata), reason: notice.reason };
  log[notice.type === 'Warning' ? 'warn' : 'info'](fields, notice.message);
  const now = new Date().toISOString();
  const event = {
    metadata: { generateName: `${name}-` },
    involvedObject: { ...referenceTo(cluster), namespace },
    source: { component: 'actorcluster-operator' },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
    ...notice,
  };
  await api
    .create(pathOf(kinds.Event, { namespace }), event)
    .catch((error: Error) => log.debug(fields, `Cannot record an Event: ${error.message}`));
}

/** Why a StatefulSet could last not create a pod or a claim. Unlike a Deployment, it says so only in Events. */
export async function lastCreateFailure({ api }: Context, { metadata }: KubeObject): Promise<string | undefined> {
  const events = await api.list<Raw<CoreV1Event>>(pathOf(kinds.Event, { namespace: metadata.namespace }), {
    fieldSelector: `involvedObject.uid=${metadata.uid}`,
  });
  const version = (event: KubeObject): number => Number(event.metadata.resourceVersion);
  const last = events.sort((a, b) => version(a) - version(b)).at(-1);
  return last?.reason === 'FailedCreate' ? last.message : undefined;
}
