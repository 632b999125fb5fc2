import { ActorError } from '../actor/errors.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import { within } from '../system/waiting.ts';
import type { AgentRequests, RequestBody } from '../wire/requests.ts';
import { dedicatedPool, type PoolSpec } from './pool-plan.ts';
import { LOAD_MS } from './pool-process.ts';
import type { PoolSet } from './pool-set.ts';
import { budgetOf, endPools, lenientSchedule, moveActorsAway, type LeaderContact } from './vacate.ts';

/** How long an added pool may take to join the cluster, once it has loaded its actors module. */
const JOIN_MS = 20_000;
/** How long an answer is held back for the heartbeat that tells the supervisor of the change. */
const REPORT_MS = 10_000;

export interface RequestParts extends LeaderContact {
  name: string;
  drainMs: number;
  rpc: RpcEndpoint;
  pools: PoolSet;
  leaving(): boolean;
}

function specOf({ pools }: RequestParts, { label = 'cpu', env, dedicated }: RequestBody<'startPool'>): PoolSpec {
  if (!dedicated) return { label, env };
  const like = pools.slots.find(({ id }) => id === dedicated.like);
  if (!like) throw new ActorError('NO_POOL', `Pool ${dedicated.like} has ended.`);
  return dedicatedPool(like.spec, dedicated.actorId, env);
}

async function startPool(
  { rpc, pools, heartbeat }: RequestParts,
  spec: PoolSpec,
): Promise<{ id: string; done: Promise<void> }> {
  const slot = pools.add(spec);
  const { id, done, process, started } = slot;
  const loaded = Promise.race([started, process?.changes.until(() => process.state !== 'loading')]);
  await within(rpc.env, LOAD_MS, loaded);
  if (!(await within(rpc.env, JOIN_MS, started))) {
    slot.leave(() => ({ callsMs: 0, stepMs: 0 }));
    throw new ActorError('UNAVAILABLE', `Pool ${id} did not reach NATS within ${JOIN_MS / 1000} s, so it was ended.`);
  }
  await heartbeat.flush(REPORT_MS);
  return { id, done };
}

async function endPool(parts: RequestParts, id: string): Promise<void> {
  const slot = parts.pools.slots.find((each) => each.id === id);
  if (slot && !slot.leaving) {
    const schedule = lenientSchedule(parts.rpc.env, parts.drainMs);
    slot.leave(() => budgetOf(schedule));
    await moveActorsAway([slot], schedule, parts);
    await endPools([slot], 'moved', schedule);
  }
  // Whoever made the pool leave also kills it at a deadline.
  await slot?.done;
  await parts.heartbeat.flush(REPORT_MS);
}

/** Connects an agent to the requests of supervisors. */
export function serveRequests(parts: RequestParts): void {
  /** By the request's key, so that a request that is repeated to a new leader adds no second pool. */
  const added = new Map<string, ReturnType<typeof startPool>>();

  parts.rpc.serve<keyof AgentRequests>({
    async startPool(request) {
      const { key } = request;
      if (parts.leaving()) throw new ActorError('NO_POOL', `Worker "${parts.name}" is leaving.`);
      let starting = added.get(key);
      if (!starting) {
        added.set(key, (starting = startPool(parts, specOf(parts, request))));
        const forget = (): void => void added.delete(key);
        starting.then(({ done }) => done).then(forget, forget);
      }
      return { id: (await starting).id };
    },
    endPool: ({ id }) => endPool(parts, id),
    async killPool({ address, cause }) {
      const process = parts.pools.processAt(address);
      process?.kill(cause);
      await process?.ended;
    },
  });
}
