import { ActorError } from '../../actor/errors.ts';
import type { Handlers } from '../../rpc/endpoint.ts';
import { ROLL_CALL_WAIT_MS } from '../../system/timing.ts';
import type { Deployable, DeployRequests, Missing, RequestBody, RequestResult } from '../../wire/requests.ts';
import type { DirectoryEntry } from '../directory/directory-entry.ts';
import type { Leadership } from '../leadership.ts';
import { isDoomed } from '../lifecycle/actor-state.ts';
import { askAnyPool } from './code-check.ts';
import { setType } from './keyed-requests.ts';
import { restartEntry } from './restart.ts';

/** The most keyed actors that are restarted at once. The first goes alone, and the number doubles with each step. */
const KEYED_AT_ONCE = 32;

/** Whether it has, or is about to have, other code than this. */
function differs({ record, state }: DirectoryEntry, code: string | undefined): boolean {
  const coming = state.intent?.kind === 'restart' ? state.intent.code : code;
  return !isDoomed(state) && (coming !== code || (record.set ? record.code : state.code) !== code);
}

function awakeOf({ directory }: Leadership, type: string, code: string | undefined): DirectoryEntry[] {
  return [...directory.entries.values()].filter(
    (each) => each.state.keyed && each.record.type === type && differs(each, code),
  );
}

/** Undefined if it is up to date, or is deployed as a part of something else. */
function deployableOf({ sets }: Leadership, entry: DirectoryEntry, code: string | undefined): Deployable | undefined {
  const { id, type, replicaOf } = entry.record;
  if (replicaOf || entry.state.keyed || !entry.exists) return undefined;
  const replicas = sets.of(entry)?.replicas;
  if (![entry, ...(replicas ?? [])].some((each) => differs(each, code))) return undefined;
  return { id, type, code: entry.needs.code, actors: replicas?.length ?? 1, failed: entry.info.status === 'failed' };
}

async function outdated(lead: Leadership, code: string | undefined): Promise<RequestResult<'outdated'>> {
  const { keyed, directory } = lead;
  await lead.versions.require(2, 'deploy');
  const missing = await lead.blobs.missing([code]);
  if (missing.length > 0) return { missing };
  const types = new Set(await askAnyPool(lead, 'actorTypes', { code }));
  await keyed.hosts.changes.until(() => keyed.hosts.allHeard, ROLL_CALL_WAIT_MS);
  const ofKeyed = (await keyed.types.load())
    .filter(([type]) => types.has(type))
    .map(([type, record]) => ({
      id: undefined,
      type,
      code: record.code,
      actors: awakeOf(lead, type, code).length,
      failed: false,
    }))
    .filter((each) => each.actors > 0 || each.code !== code);
  const created = [...directory.entries.values()].filter(({ record }) => types.has(record.type));
  return { outdated: [...ofKeyed, ...created.flatMap((entry) => deployableOf(lead, entry, code) ?? [])] };
}

async function deployType(lead: Leadership, request: RequestBody<'deployType'>): Promise<Missing | undefined> {
  const { type, code } = request;
  const missing = await setType(lead, request, true);
  if (missing) return missing;
  const { hosts } = lead.keyed;
  await hosts.changes.until(() => hosts.allHeard, ROLL_CALL_WAIT_MS);
  const awake = awakeOf(lead, type, code);
  for (let first = 0, size = 1; first < awake.length; first += size, size = Math.min(KEYED_AT_ONCE, 2 * size)) {
    const restarts = awake.slice(first, first + size).map(async (entry) => {
      const failedBefore = entry.status === 'failed';
      await restartEntry(lead, entry, { id: entry.record.id, code: { hash: code }, wait: true }).catch(
        (error: unknown) => {
          const asleep = error instanceof ActorError && error.code === 'ACTOR_NOT_FOUND';
          if (!asleep && !failedBefore) throw error;
        },
      );
    });
    await Promise.allSettled(restarts);
    await Promise.all(restarts);
  }
  return undefined;
}

export function deployRequests(lead: Leadership): Handlers<keyof DeployRequests> {
  return {
    outdated: ({ code }) => outdated(lead, code),
    keepCode: async ({ hashes }) => void (await Promise.all(hashes.map((hash) => lead.blobs.missing([hash])))),
    deployType: (request) => deployType(lead, request),
  };
}
