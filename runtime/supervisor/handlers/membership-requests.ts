import type { WorkerInfo } from '../../actor/info.ts';
import type { ClusterEvent } from '../../observe/events.ts';
import type { WorkerMetricsReport } from '../../observe/metrics/worker-metrics.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { NAME_KEPT_MS } from '../../system/timing.ts';
import type { Peer } from '../../transport/network.ts';
import { versionInfo } from '../../wire/protocol.ts';
import type { MembershipRequests, RequestResult, WorkerReport } from '../../wire/requests.ts';
import type { Leadership } from '../leadership.ts';
import type { Worker } from '../membership/members.ts';

/** Whether the directory has actors in pools of this worker that have not been given up. */
function hostsActors({ directory, membership }: Leadership, addresses: string[]): boolean {
  const living = new Set(addresses.filter((address) => !membership.exits.has(address)));
  return [...directory.entries.values()].some(({ record }) => living.has(record.owner));
}

/** Whether a worker with no actors has its name only because it reported to a new leader before the one that has some. */
function isUpstart(lead: Leadership, { pools }: Worker, rivalAddresses: string[]): boolean {
  const empty = [...pools.values()].every(({ residents }) => residents.size === 0);
  return !lead.rollCalled && empty && hostsActors(lead, rivalAddresses);
}

/** Why the worker's version keeps it out. A leader that cannot serve a worker with actors steps down instead. */
function versionRefusal(lead: Leadership, report: WorkerReport, addresses: string[]): string | undefined {
  try {
    return lead.versions.refusalOf(report, () => hostsActors(lead, addresses));
  } catch (error) {
    lead.end(error);
    throw error;
  }
}

async function heartbeat(lead: Leadership, report: WorkerReport, from: Peer): Promise<RequestResult<'heartbeat'>> {
  const { membership } = lead;
  const addresses = report.pools.flatMap(({ process }) => process?.address ?? []);
  const replaced = (): string[] => addresses.filter((address) => membership.exits.has(address));
  const member = membership.workers.get(report.name)?.peer.address === from.address;
  const refusal = member ? undefined : versionRefusal(lead, report, addresses);
  if (refusal !== undefined) {
    if (report.refusedIn === undefined) lead.parts.log.warn({ worker: report.name }, `Refused a worker: ${refusal}`);
    return { accepted: false, replaced: replaced(), refusal };
  }
  const rival = (): Worker | undefined => {
    const namesake = membership.workers.get(report.name);
    return namesake?.peer.address === from.address ? undefined : namesake;
  };
  const former = rival();
  if (former && former.silentMs >= NAME_KEPT_MS) {
    await lead.failureDetector?.lose(former, 'worker lost: it was restarted.', () => former.silentMs >= NAME_KEPT_MS);
  }
  if (former && isUpstart(lead, former, addresses)) membership.remove(former, 'its name belongs to another worker.');
  // One that an earlier leader refused must not get the name just by reporting before the worker that has it.
  const early = report.refusedIn !== undefined && report.refusedIn < lead.term && !lead.rollCalled;
  if (rival()) return { accepted: false, replaced: replaced() };
  if (early)
    return { accepted: false, replaced: replaced(), refusal: 'Waiting until the new leader has heard every worker.' };
  const answer = { accepted: true, replaced: replaced() };
  accept(lead, report, from);
  return answer;
}

function accept(lead: Leadership, report: WorkerReport, from: Peer): void {
  lead.metrics.update(report.name, report.metrics as WorkerMetricsReport);
  for (const event of report.events) lead.record(event as ClusterEvent);
  lead.membership.update(from, report);
  const worker = lead.membership.workers.get(report.name);
  if (worker) lead.reconciler.dedicated.sweep(worker);
}

function workerInfo({ name, group, status, version, pools: own }: Worker): WorkerInfo {
  const actors = [...own.values()].reduce((sum, { residents }) => sum + residents.size, 0);
  return {
    name,
    group,
    status: status === 'ready' ? 'ready' : 'leaving',
    pools: own.size,
    actors,
    ...versionInfo(version),
  };
}

export function membershipRequests(lead: Leadership): Handlers<keyof MembershipRequests> {
  return {
    heartbeat: (report, from) => heartbeat(lead, report, from),
    async workers() {
      await lead.informed;
      return [...lead.membership.workers.values()].map(workerInfo).sort((a, b) => a.name.localeCompare(b.name));
    },
  };
}
