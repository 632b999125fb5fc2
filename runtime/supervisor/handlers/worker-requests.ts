import { ActorError } from '../../actor/errors.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { suggest } from '../../actor/option-checks.ts';
import { PeerDown, type Handlers } from '../../rpc/endpoint.ts';
import type { WorkerMetricsReport } from '../../observe/metrics/worker-metrics.ts';
import type { Peer } from '../../transport/network.ts';
import type { AgentRequests, RequestBody, RequestResult, SupervisorRequests } from '../../wire/requests.ts';
import type { ActorRequest } from './actor-requests.ts';
import { membershipRequests } from './membership-requests.ts';
import { restoreRequests } from './restore.ts';
import type { Leadership } from '../leadership.ts';
import type { Worker } from '../membership/members.ts';

/** How long the news of a crash may take after the crashed process's links have gone down. */
const FATE_WAIT_MS = 3000;
const POOL_START_WAIT_MS = 5000;

async function fate(
  lead: Leadership,
  { address, suspected }: RequestBody<'fate'>,
  from: Peer,
): Promise<RequestResult<'fate'>> {
  lead.membership.processes.get(address)?.addWatcher(from);
  if (suspected) await lead.membership.changes.until(() => lead.exitStatusOf(address), FATE_WAIT_MS);
  return lead.exitStatusOf(address);
}

async function pools({ membership, informed }: Leadership): Promise<PoolInfo[]> {
  await informed;
  const all = (): IterableIterator<{ open: boolean; process: unknown; info: PoolInfo }> => membership.pools.values();
  // A pool whose process is being restarted is about to be back.
  await membership.changes.until(() => [...all()].every(({ open, process }) => process ?? !open), POOL_START_WAIT_MS);
  const infos = [...all()].filter(({ process }) => process).map(({ info }) => info);
  return infos.sort((a, b) => a.worker.localeCompare(b.worker) || a.index - b.index);
}

function askAgent<Name extends keyof AgentRequests>(
  lead: Leadership,
  worker: Worker,
  name: Name,
  body: RequestBody<Name>,
): Promise<RequestResult<Name>> {
  return lead.parts.rpc.request(worker.peer, name, body).catch((error: unknown) => {
    throw error instanceof PeerDown ? new ActorError('UNAVAILABLE', `Worker "${worker.name}" went away.`) : error;
  });
}

async function addPool(lead: Leadership, { worker: name, ...spec }: RequestBody<'addPool'>): Promise<PoolInfo> {
  await lead.informed;
  const ready = [...lead.membership.workers.values()].filter(({ status }) => status === 'ready');
  const [worker] = ready
    .filter((each) => name === undefined || each.name === name)
    .sort((a, b) => a.pools.size - b.pools.size);
  if (!worker) {
    const message = name === undefined ? 'The cluster has no worker.' : `There is no worker "${name}".`;
    throw new ActorError(
      'NO_POOL',
      message +
        suggest(
          name ?? '',
          ready.map((each) => each.name),
        ),
    );
  }
  const pool = lead.membership.pools.get((await askAgent(lead, worker, 'startPool', spec)).id);
  if (!pool) throw new ActorError('UNAVAILABLE', `Worker "${worker.name}" went away.`);
  return pool.info;
}

async function findPool({ informed, membership }: Leadership, id: string): Promise<void> {
  await informed;
  if (membership.pools.has(id)) return;
  throw new ActorError('NO_POOL', `There is no pool "${id}".${suggest(id, [...membership.pools.keys()])}`);
}

async function removePool(lead: Leadership, id: string): Promise<void> {
  await lead.informed;
  const pool = lead.membership.pools.get(id);
  if (pool) await askAgent(lead, pool.worker, 'endPool', { id });
}

async function vacate({ membership }: Leadership, ids: string[]): Promise<void> {
  const entries = ids.flatMap((id) => [...(membership.pools.get(id)?.residents ?? [])]);
  for (const entry of entries) await entry.changes.until(() => entry.settled && !ids.includes(entry.pool?.id ?? ''));
}

export function workerRequests(lead: Leadership): Handlers<Exclude<keyof SupervisorRequests, ActorRequest>> {
  return {
    ...membershipRequests(lead),
    ...restoreRequests(lead),
    fate: (request, from) => fate(lead, request, from),
    pools: () => pools(lead),
    activity: () => lead.metrics.activity(),
    observe: ({ name, metrics }) => lead.metrics.update(name, metrics as WorkerMetricsReport),
    addPool: (request) => addPool(lead, request),
    findPool: ({ id }) => findPool(lead, id),
    removePool: ({ id }) => removePool(lead, id),
    vacate: ({ pools: ids }) => vacate(lead, ids),
  };
}
