import { ActorError } from '../../actor/errors.ts';
import type { PoolInfo, WorkerInfo } from '../../actor/info.ts';
import { suggest } from '../../actor/option-checks.ts';
import { PeerDown, type Handlers } from '../../rpc/endpoint.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { WorkerMetricsReport } from '../../observe/metrics/worker-metrics.ts';
import type { Peer } from '../../transport/network.ts';
import type {
  AgentRequests,
  RequestBody,
  RequestResult,
  SupervisorRequests,
  WorkerReport,
} from '../../wire/requests.ts';
import type { ActorRequest } from './actor-requests.ts';
import type { Leadership } from '../leadership.ts';
import type { Worker } from '../membership/members.ts';

/** A worker that is silent for this long loses its name to a new one, which is most likely itself, restarted. */
const NAME_KEPT_MS = 2500;
/** How long the news of a crash may take after the crashed process's links have gone down. */
const FATE_WAIT_MS = 3000;
const POOL_START_WAIT_MS = 5000;

async function heartbeat(lead: Leadership, report: WorkerReport, from: Peer): Promise<RequestResult<'heartbeat'>> {
  const { membership, metrics } = lead;
  const rival = (): Worker | undefined => {
    const namesake = membership.workers.get(report.name);
    return namesake?.peer.address === from.address ? undefined : namesake;
  };
  const former = rival();
  if (former && former.silentMs >= NAME_KEPT_MS) {
    await lead.failureDetector?.lose(former, 'worker lost: it was restarted.', () => former.silentMs >= NAME_KEPT_MS);
  }
  const addresses = report.pools.flatMap(({ process }) => process?.address ?? []);
  const replaced = addresses.filter((address) => membership.fates.has(address));
  // One that an earlier leader refused must not get the name just by reporting before the worker that has it.
  const early = report.refusedIn !== undefined && report.refusedIn < lead.term && !lead.rollCalled;
  if (rival() || early) return { accepted: false, replaced };
  metrics.update(report.name, report.metrics as WorkerMetricsReport);
  for (const event of report.events) metrics.record(event as ClusterEvent);
  membership.update(from, report);
  return { accepted: true, replaced };
}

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

function workerInfo({ name, group, status, pools: own }: Worker): WorkerInfo {
  const actors = [...own.values()].reduce((sum, { residents }) => sum + residents.size, 0);
  return { name, group, status: status === 'ready' ? 'ready' : 'leaving', pools: own.size, actors };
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
    heartbeat: (report, from) => heartbeat(lead, report, from),
    fate: (request, from) => fate(lead, request, from),
    pools: () => pools(lead),
    async workers() {
      await lead.informed;
      return [...lead.membership.workers.values()].map(workerInfo).sort((a, b) => a.name.localeCompare(b.name));
    },
    activity: () => lead.metrics.activity(),
    observe: ({ name, metrics }) => lead.metrics.update(name, metrics as WorkerMetricsReport),
    addPool: (request) => addPool(lead, request),
    findPool: ({ id }) => findPool(lead, id),
    removePool: ({ id }) => removePool(lead, id),
    vacate: ({ pools: ids }) => vacate(lead, ids),
  };
}
