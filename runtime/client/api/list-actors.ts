import type { ActorFilter } from '../../actor/cluster.ts';
import type { ActorInfo } from '../../actor/info.ts';
import { checkOptions } from '../../actor/option-checks.ts';
import { isUnknownRequest } from '../../rpc/errors.ts';
import { ask, type ClusterContext } from './cluster-context.ts';
import { FILTER_RULES } from './cluster-options.ts';

const PAGE_ACTORS = 2000;

async function* storedKeyedActors(
  context: Pick<ClusterContext, 'caller'>,
  type: string | undefined,
): AsyncIterable<ActorInfo> {
  const listing = context.caller.env.uuid();
  for (let page = 0; ; page++) {
    const actors = await ask(context, 'keyedActors', { listing, page, type }).catch((error: unknown) => {
      // A leader of protocol 1 has no keyed actors.
      if (page > 0 || !isUnknownRequest(error)) throw error;
    });
    if (!actors) return;
    yield* actors;
  }
}

/** First the directory, by id. Then the keyed actors that it did not have, which sleep or have woken since. */
export async function* listActors(
  context: Pick<ClusterContext, 'caller'>,
  filter: ActorFilter | undefined,
): AsyncIterable<ActorInfo> {
  checkOptions(filter, FILTER_RULES, 'listActors');
  const awake = new Set<string>();
  for (let after: string | undefined, more = true; more;) {
    const { actors } = await ask(context, 'search', { ...filter, after, offset: 0, limit: PAGE_ACTORS });
    for (const { id, key } of actors) if (key !== undefined) awake.add(id);
    [after, more] = [actors.at(-1)?.id, actors.length === PAGE_ACTORS];
    yield* actors;
  }
  if ((filter?.worker ?? filter?.pool) !== undefined) return;
  for await (const info of storedKeyedActors(context, filter?.type)) if (!awake.has(info.id)) yield info;
}
