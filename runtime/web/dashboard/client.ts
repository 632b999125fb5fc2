import type { ActorInfo, PoolInfo, SupervisorInfo, WorkerInfo } from '../../actor/info.ts';
import type { SharedValueList } from '../../actor/shared.ts';
import type { Activity } from '../../observe/activity.ts';
import type { ActorPage, ActorQuery } from '../source.ts';

export interface Overview {
  workers: WorkerInfo[];
  pools: PoolInfo[];
  activity: Activity;
}

export class Unauthorized extends Error {}

const TIMEOUT_MS = 8000;

/** A header holds bytes, and the server reads the token as UTF-8. */
function headersFor(token: string): Record<string, string> {
  return token === '' ? {} : { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` };
}

/** The path is relative, so that the page also works behind a proxy that adds a prefix. */
async function get(path: string, token: string): Promise<Response> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(`api/${path}`, { headers: headersFor(token), signal }).catch(() => {
    throw new Error(signal.aborted ? 'The cluster does not answer.' : 'The web port cannot be reached.');
  });
  if (response.ok) return response;
  if (response.status === 401) throw new Unauthorized();
  const body = (await response.json().catch(() => ({}))) as { error?: { message?: string } };
  throw new Error(body.error?.message ?? `The web port answered with status ${response.status}.`);
}

export async function fetchOverview(token: string): Promise<Overview> {
  const read = async <Body>(path: string): Promise<Body> => (await (await get(path, token)).json()) as Body;
  const [workers, pools, activity] = await Promise.all([
    read<WorkerInfo[]>('workers'),
    read<PoolInfo[]>('pools'),
    read<Activity>('activity'),
  ]);
  return { workers, pools, activity };
}

export async function fetchSupervisors(token: string): Promise<SupervisorInfo[]> {
  return (await (await get('supervisors', token)).json()) as SupervisorInfo[];
}

export async function fetchValues(token: string): Promise<SharedValueList> {
  return (await (await get('values', token)).json()) as SharedValueList;
}

export async function fetchActors(query: ActorQuery, token: string): Promise<ActorPage> {
  const parameters = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));
  const response = await get(`actors?${parameters.toString()}`, token);
  return { total: Number(response.headers.get('X-Total-Count')), actors: (await response.json()) as ActorInfo[] };
}
