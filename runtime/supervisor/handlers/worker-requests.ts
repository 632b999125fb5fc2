import { ActorError } from '../../actor/errors.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { suggest } from '../../actor/option-checks.ts';
import type { WorkerMetricsReport } from '../../observe/metrics/worker-metrics.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { EXIT_NEWS_MS } from '../../system/timing.ts';
import { Deadline } from '../../system/waiting.ts';
import type { Peer } from '../../transport/network.ts';
import type { MembershipRequests, RequestBody, RequestResult } from '../../wire/requests.ts';
import type { Leadership } from '../leadership.ts';
import { askAgent, wentAway } from '../membership/ask-agent.ts';
import { evacuate, vacate } from './evacuation.ts';
import { membershipRequests } from './membership-requests.ts';
import { offerFiles } from './offer-files.ts';
import { restoreRequests } from './restore.ts';

const POOL_START_WAIT_MS = 5000;

async function exitStatus(
  lead: Leadership,
  { address, suspected }: RequestBody<'fate'>,
  from: Peer,
): Promise<RequestResult<'fate'>> {
  const { watchers, processes, hostChanges } = lead.membership;
  watchers.add(processes.get(address), from);
  if (suspected) await hostChanges.until(address, () => lead.exitStatusOf(address), EXIT_NEWS_MS);
  return lead.exitStatusOf(address);
}

async function pools({ membership, informed, env }: Leadership): Promise<PoolInfo[]> {
  await informed;
  const deadline = new Deadline(env, POOL_START_WAIT_MS);
  // A pool whose process is being restarted is about to be back.
  for (const pool of membership.pools.values()) {
    const back = (): unknown => pool.process ?? !pool.open;
    if (!back()) await membership.hostChanges.until(pool.worker.peer.address, back, deadline.leftMs);
  }
  const infos = [...membership.pools.values()].filter(({ process }) => process).map(({ info }) => info);
  return infos.sort((a, b) => a.worker.localeCompare(b.worker) || a.index - b.index);
}

async function addPool(lead: Leadership, { worker: name, ...spec }: RequestBody<'addPool'>): Promise<PoolInfo> {
  const { workers } = lead.membership;
  await lead.awaitReports(() => (name === undefined ? workers.size > 0 : workers.has(name)));
  const ready = [...workers.values()].filter(({ status }) => status === 'ready');
  const [worker] = ready
    .filter((each) => name === undefined || each.name === name)
    .sort((a, b) => a.pools.size - b.pools.size);
  if (!worker) {
    const message = name === undefined ? 'The cluster has no worker.' : `There is no worker "${name}".`;
    const names = ready.map((each) => each.name);
    throw new ActorError('NO_POOL', message + suggest(name ?? '', names));
  }
  const pool = lead.membership.pools.get((await askAgent(lead, worker, 'startPool', spec)).id);
  if (!pool) throw wentAway(worker);
  return pool.info;
}

async function findPool(lead: Leadership, id: string): Promise<void> {
  const { membership } = lead;
  await lead.awaitReports(() => membership.pools.has(id));
  if (membership.pools.has(id)) return;
  throw new ActorError('NO_POOL', `There is no pool "${id}".${suggest(id, [...membership.pools.keys()])}`);
}

async function removePool(lead: Leadership, id: string): Promise<void> {
  await lead.awaitReports(() => lead.membership.pools.has(id));
  const pool = lead.membership.pools.get(id);
  if (!pool) return;
  await evacuate(lead, pool);
  try {
    if (pool.state !== 'gone') await askAgent(lead, pool.worker, 'endPool', { id });
  } catch (error) {
    if (pool.leaving?.revocable) lead.membership.setLeaving(pool, undefined);
    if (pool.worker.status !== 'gone') throw error;
  }
}

type WorkerRequest =
  | keyof MembershipRequests
  | 'restore'
  | 'finishRestore'
  | 'fate'
  | 'isBlocked'
  | 'offerFiles'
  | 'pools'
  | 'activity'
  | 'observe'
  | 'addPool'
  | 'findPool'
  | 'removePool'
  | 'vacate';

export function workerRequests(lead: Leadership): Handlers<WorkerRequest> {
  return {
    ...membershipRequests(lead),
    ...restoreRequests(lead),
    fate: (request, from) => exitStatus(lead, request, from),
    isBlocked: ({ address }) => lead.membership.processes.get(address)?.pool.blocked,
    offerFiles: ({ keys }) => offerFiles(lead, keys),
    pools: () => pools(lead),
    activity: () => lead.metrics.activity(),
    observe: ({ name, metrics }) => lead.metrics.update(name, metrics as WorkerMetricsReport),
    addPool: (request) => addPool(lead, request),
    findPool: ({ id }) => findPool(lead, id),
    removePool: ({ id }) => removePool(lead, id),
    vacate: ({ pools: ids }, from) => vacate(lead, ids, from),
  };
}
