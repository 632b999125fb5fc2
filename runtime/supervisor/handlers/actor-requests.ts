import type { Handlers } from '../../rpc/endpoint.ts';
import type { RequestResult } from '../../wire/requests.ts';
import type { Leadership } from '../leadership.ts';
import { candidates, create } from './create.ts';
import { requireExtensions } from './creation.ts';
import { destroy } from './destroy.ts';
import { lifeOf } from './destroy-keyed.ts';
import { knowsOf } from './keyed-requests.ts';
import { locate } from './locate.ts';
import { restart } from './restart.ts';

/** How long a new leader waits for an actor's pool before it describes the actor as starting. */
const CONFIRM_WAIT_MS = 2000;

async function processOf(lead: Leadership, id: string): Promise<RequestResult<'processOf'>> {
  if (lead.directory.isKeyed(id) && (await knowsOf(lead, id)) && !lead.directory.entries.get(id)?.exists)
    return undefined;
  const named = lead.directory.need(id);
  const entry = lead.sets.of(named)?.replicas.find(({ process }) => process) ?? named;
  const attempt = { failed: `Actor "${id}" has no process to kill.`, sequel: '' };
  await lead.stalls.until(entry, () => entry.process ?? entry.settled, attempt);
  return entry.process?.address;
}

/** Both waits end at the latest when the process's worker is given up as lost. */
async function kill(lead: Leadership, address: string): Promise<RequestResult<'kill'>> {
  const { processes, hostChanges } = lead.membership;
  await hostChanges.until(address, () => processes.has(address) || lead.exitStatusOf(address));
  const process = processes.get(address);
  if (process) await lead.poolClient.kill(process, 'it was killed by killActor, with signal SIGKILL.');
  return lead.exitStatusOf(address);
}

export type ActorRequest =
  | 'create'
  | 'createExtended'
  | 'candidates'
  | 'locate'
  | 'describe'
  | 'search'
  | 'uidOf'
  | 'destroy'
  | 'restart'
  | 'processOf'
  | 'kill';

export function actorRequests(lead: Leadership): Handlers<ActorRequest> {
  return {
    create: (request, from) => create(lead, request, from),
    async createExtended(request, from) {
      await requireExtensions(lead, request, 'A booking, a dedicated process or endWithCreator');
      return create(lead, request, from);
    },
    candidates: async ({ placement, shipped }) => (await candidates(lead, placement, shipped)).map(({ info }) => info),
    locate: (request, from) => locate(lead, request, from),
    destroy: (request) => destroy(lead, request),
    restart: (request) => restart(lead, request),
    async uidOf({ id }) {
      // A successor may have another actor of this id, which a destroy with the old uid would miss.
      await lead.fence.guard();
      return lead.directory.isKeyed(id) ? lifeOf(lead, id) : lead.directory.need(id).record.uid;
    },
    processOf: ({ id }) => processOf(lead, id),
    kill: ({ address }) => kill(lead, address),
    async describe({ id }) {
      if (lead.directory.isKeyed(id)) return knowsOf(lead, id, CONFIRM_WAIT_MS).then(() => lead.keyed.infoOf(id));
      const entry = lead.directory.entries.get(id);
      await entry?.changes.until(() => entry.state.phase.name !== 'unconfirmed', CONFIRM_WAIT_MS);
      if (entry?.exists) return entry.info;
      // A successor may have created it.
      await lead.fence.guard();
      return undefined;
    },
    async search(query) {
      await lead.informed;
      // The directory has no sleeping actor, but its whole id finds one.
      const sleeper = query.text && !lead.directory.entries.has(query.text) && lead.keyed.infoOf(query.text);
      return sleeper && query.offset === 0 ? { total: 1, actors: [sleeper] } : lead.directory.search(query);
    },
  };
}
