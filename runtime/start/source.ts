import type { WorkerInfo } from '../actor/info.ts';
import { checkValue } from '../actor/option-checks.ts';
import { all, start } from '../client/api/call-forms.ts';
import { ask, rethrow } from '../client/api/cluster-context.ts';
import { replicaCount } from '../client/api/cluster-options.ts';
import { openEvents } from '../client/api/events.ts';
import { listActors } from '../client/api/list-actors.ts';
import type { Caller } from '../client/calls/caller.ts';
import { checkedHeaders } from '../client/calls/headers.ts';
import { subscribe } from '../client/calls/subscription.ts';
import { Form } from '../wire/messages.ts';
import type { Activity } from '../observe/metrics/cluster-metrics.ts';
import { notFound } from '../client/routing/locate.ts';
import { isUnknownRequest } from '../rpc/errors.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import type { WebSource } from '../web/source.ts';
import { FIRST_VERSION, THIS_VERSION, versionInfo } from '../wire/protocol.ts';
import { supervisorName, type Roster } from './versions.ts';

/** A person is waiting for these answers. */
const PATIENCE_MS = 5000;
const LISTED_VALUES = 100;

const OWN_ROSTER: Roster = {
  supervisors: () => Promise.resolve([{ name: supervisorName(), status: 'leading', ...versionInfo(THIS_VERSION) }]),
  workers: () => Promise.resolve([]),
};

/** The cluster as the web port and the command line see it. Without `roster`, its only supervisor is in this process. */
export function webSource(caller: Caller, store: RecordStore, roster = OWN_ROSTER): WebSource {
  const { leader } = caller.dispatcher;
  return {
    pools: () => leader.request('pools', undefined, PATIENCE_MS),
    async workers() {
      const workers = await leader.request('workers', undefined, PATIENCE_MS);
      if (workers.every((worker): worker is WorkerInfo => worker.version !== undefined)) return workers;
      const versions = new Map((await roster.workers()).map(({ name, version }) => [name, version]));
      return workers.map((worker) => ({ ...worker, ...versionInfo(versions.get(worker.name) ?? FIRST_VERSION) }));
    },
    supervisors: roster.supervisors,
    searchActors: (query) => leader.request('search', { ...query }, PATIENCE_MS),
    sharedValues: () =>
      leader.request('sharedValues', { limit: LISTED_VALUES }, PATIENCE_MS).catch((error: Error) => {
        // A leader of release 0.1 has no shared values.
        if (isUnknownRequest(error)) return { total: 0, bytes: 0, values: [] };
        throw error;
      }),
    releaseValue: (id) => leader.request('releaseValue', { id }, PATIENCE_MS),
    activity: () => leader.request('activity', undefined, PATIENCE_MS) as Promise<Activity>,
    async call(actorId, method, args, { signal, key, all: toAll, headers = {} }) {
      if (!actorId.isWellFormed()) throw notFound(actorId);
      const options = { signal, key, headers: checkedHeaders(headers, `${actorId}.${method}`) };
      const callee = { caller: () => caller, actorId, method, options };
      return toAll ? all(callee, args) : start(callee, Form.Send, args);
    },
    async describe(id) {
      const info = id.isWellFormed() && (await leader.request('describe', { id }, PATIENCE_MS));
      if (!info) throw notFound(id);
      return info;
    },
    async scale(id, count) {
      checkValue(count, replicaCount, 'The count');
      const failure = await ask({ caller }, 'scaleReplicas', { id, count });
      if (failure) rethrow({ caller }, failure);
    },
    events: () => openEvents({ caller }),
    subscribe: (id, signal) => subscribe(caller, id, signal, store),
    async *sleepers({ text = '', type }) {
      for await (const info of listActors({ caller }, { type })) {
        if (info.status === 'sleeping' && info.id.toLowerCase().includes(text.toLowerCase())) yield info;
      }
    },
  };
}
