import type { Caller } from '../client/calls/caller.ts';
import { Form } from '../wire/messages.ts';
import type { Activity } from '../observe/metrics/cluster-metrics.ts';
import { notFound } from '../client/routing/locate.ts';
import type { WebSource } from '../web/source.ts';
import { encodeValue } from '../wire/payload.ts';
import { FIRST_VERSION, THIS_VERSION, versionInfo } from '../wire/protocol.ts';
import { supervisorName } from './versions.ts';

/** A person is waiting for these answers. */
const PATIENCE_MS = 5000;

const ownSupervisor: WebSource['supervisors'] = () =>
  Promise.resolve([{ name: supervisorName(), status: 'leading', ...versionInfo(THIS_VERSION) }]);

/** The cluster as the web port and the command line see it. Without `supervisors`, its only one is in this process. */
export function webSource(caller: Caller, supervisors = ownSupervisor): WebSource {
  const { leader } = caller.dispatcher;
  return {
    pools: () => leader.request('pools', undefined, PATIENCE_MS),
    async workers() {
      const workers = await leader.request('workers', undefined, PATIENCE_MS);
      const unnamed = versionInfo(FIRST_VERSION);
      return workers.map((worker) => ({ ...unnamed, ...worker }));
    },
    supervisors,
    searchActors: (query) => leader.request('search', { ...query }, PATIENCE_MS),
    activity: () => leader.request('activity', undefined, PATIENCE_MS) as Promise<Activity>,
    async call(actorId, method, args, signal) {
      if (!actorId.isWellFormed()) throw notFound(actorId);
      return caller.call({ actorId, method, options: { signal } }, Form.Send, [encodeValue([...args], 'args', 1)]);
    },
  };
}
