// Questions about code that any pool can answer, once it has loaded that code.
import { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import { Deadline, within } from '../../system/waiting.ts';
import type { RequestBody, RequestResult } from '../../wire/requests.ts';
import type { Leadership } from '../leadership.ts';
import { BLOCKED_CHECK_MS } from '../lifecycle/pool-client.ts';
import type { Pool } from '../membership/members.ts';
import { preparePlacement } from './creation.ts';

/** The least time that new code gets to load. It gets its worker's drain time if that is longer. */
const LOAD_MS = 30_000;

type Question = 'prepare' | 'actorTypes';

/** The answer of the first of these pools that is not stalled. Undefined if all are. */
export async function askAboutCode<Name extends Question>(
  lead: Leadership,
  pools: Pool[],
  name: Name,
  body: RequestBody<Name>,
): Promise<{ answer: RequestResult<Name> } | undefined> {
  const willing = pools.filter(({ worker }) => worker.codeUpload || body.code === undefined);
  if (pools.length > 0 && willing.length === 0) throw invalid('The workers refuse shipped code (--no-code-upload).');
  // A blocked pool never answers, and the new code may be the very cure for what blocks it.
  for (const { process, blockedBy, worker } of willing) {
    if (!process || blockedBy !== undefined) continue;
    const asking = lead.poolClient.ask(process, name, body);
    const deadline = new Deadline(lead.env, Math.max(LOAD_MS, worker.drainMs));
    let answered;
    while (!(answered = await within(lead.env, BLOCKED_CHECK_MS, asking)) && !lead.stalls.isStalled(process)) {
      if (deadline.leftMs > 0) continue;
      throw new ActorError('TIMEOUT', 'The new code did not load in time. Look for a top-level await.');
    }
    if (answered && !process.exit) return { answer: (await asking) as RequestResult<Name> };
  }
  return undefined;
}

/** Asks one pool of each group in turn, since groups may differ in their modules and packages, until one can answer. */
export async function askAnyPool<Name extends Question>(
  lead: Leadership,
  name: Name,
  body: RequestBody<Name>,
): Promise<RequestResult<Name>> {
  const { membership, env } = lead;
  const shortlist = (): Pool[] => membership.openPools.shortlist({ exclusive: undefined });
  if (shortlist().length === 0) await preparePlacement(lead, { placement: anywhere(lead), code: body.code });
  let failure: unknown;
  // Pools that are starting or blocked are waited for.
  for (const deadline = new Deadline(env, LOAD_MS); shortlist().length > 0 && deadline.leftMs > 0;) {
    const pools = shortlist().sort((a, b) => Number(a.worker.hasGpus) - Number(b.worker.hasGpus));
    for (const group of new Set(pools.map(({ worker }) => worker.group))) {
      const ofGroup = pools.filter(({ worker }) => worker.group === group);
      const found = await askAboutCode(lead, ofGroup, name, body).catch((error: unknown) => void (failure ??= error));
      if (found) return found.answer;
    }
    if (failure) throw failure as Error;
    await membership.changes.until(() => lead.signal.aborted, BLOCKED_CHECK_MS);
    lead.signal.throwIfAborted();
  }
  throw new ActorError('NO_POOL', 'The cluster has no pool that can load code now. Start a worker, or add a pool.');
}

/** A placement that wakes some group: one with pools for `cpu`, if there is one. */
function anywhere({ parts: { autoscale = [] } }: Leadership): { group?: string } {
  const [first] = autoscale;
  return first && !autoscale.some(({ labels }) => labels.includes('cpu')) ? { group: first.group } : {};
}
