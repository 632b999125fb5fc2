import { createHash } from 'node:crypto';
import type { CreateOptions, Placement } from '../../actor/cluster.ts';
import { ActorError } from '../../actor/errors.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { checkOptions, invalid } from '../../actor/option-checks.ts';
import { refId } from '../../actor/ref-id.ts';
import { onAbort } from '../../system/abort.ts';
import { encodeToBytes } from '../../wire/records.ts';
import type { CreateRequest, Missing, PlacementRequest, Target, Thrown } from '../../wire/requests.ts';
import type { AbandonedCreations } from './abandoned-creations.ts';
import { abortable } from './abortable.ts';
import { withBlobs } from './blobs.ts';
import { CREATE_RULES, typeNameOf } from './cluster-options.ts';
import { ask, rethrow, type Blob, type ClusterContext } from './cluster-context.ts';

/** Arguments up to this size stand in the directory's record, which the supervisor keeps in memory. */
const INLINE_ARGS_BYTES = 1024;

const NO_ARGS = encodeToBytes([], 'args');

type Answer = { target: Target | undefined } | Thrown;

interface CreateContext extends ClusterContext {
  abandoned: AbandonedCreations;
}

/**
 * Sends the request. If the caller gives up after it was sent, the request stays open: only its answer shows that the
 * supervisor will not begin the creation later.
 */
async function send(context: CreateContext, request: CreateRequest): Promise<Answer | Missing> {
  const { attempt } = context;
  if (!attempt) return ask(context, 'create', request);
  attempt.signal.throwIfAborted();
  const unsent = new AbortController();
  let sent = false;
  const creating = ask({ ...context, attempt: { ...attempt, signal: unsent.signal } }, 'create', request, () => {
    sent = true;
    attempt.changesSent++;
  });
  const unwatch = onAbort(attempt.signal, () =>
    sent ? context.abandoned.add(request, creating) : unsent.abort(attempt.signal.reason),
  );
  const answer = await creating.finally(unwatch);
  attempt.signal.throwIfAborted();
  if ('missing' in answer) attempt.changesSent--;
  return answer;
}

/** Lets the user's function choose. If its choice is taken meanwhile, it chooses again among those that are left. */
async function createByChoice(
  context: ClusterContext,
  request: CreateRequest,
  choose: (candidates: PoolInfo[]) => PoolInfo,
  create: (request: CreateRequest) => Promise<Answer>,
): Promise<Answer> {
  // The supervisor decides what becomes of a taken id, and needs no pool for that.
  if (await ask(context, 'describe', { id: request.id })) return create(request);
  for (let attempt = 1; ; attempt++) {
    const candidates = await ask(context, 'candidates', { placement: request.placement, shipped: !!request.code });
    const pool = (choose([...candidates]) as PoolInfo | undefined)?.id;
    if (!candidates.some(({ id }) => id === pool)) {
      throw invalid('The function given as placement.strategy must return one of its candidates.');
    }
    try {
      return await create({ ...request, placement: { ...request.placement, pool } });
    } catch (error) {
      if (!(error instanceof ActorError && error.code === 'NO_POOL') || attempt === 100) throw error;
    }
  }
}

function placementRequest(placement: Placement | undefined): PlacementRequest {
  if (!placement) return {};
  const { near, strategy, ...where } = placement;
  return { ...where, near: refId(near), strategy: typeof strategy === 'string' ? strategy : undefined };
}

/** The request, and the blob that holds its arguments if they are large. */
function requestFor(
  context: ClusterContext,
  uid: string,
  type: string,
  options: CreateOptions = {},
): [CreateRequest, Blob | undefined] {
  const { id = uid, args, getIfExists = false, restart = true, durable = false } = options;
  if (durable && !restart) throw invalid('A durable actor needs restart: true, or a crash would remove it.');
  const bytes = args ? encodeToBytes(args, 'args') : NO_ARGS;
  const blob =
    bytes.length > INLINE_ARGS_BYTES ? { hash: createHash('sha256').update(bytes).digest('hex'), bytes } : undefined;
  const placement = placementRequest(options.placement);
  return [
    { id, uid, type, code: context.code?.hash, args: blob?.hash ?? bytes, getIfExists, restart, durable, placement },
    blob,
  ];
}

/** Returns the id of the new actor, which is `uid` by default, or of the one that `getIfExists` found. */
export async function createActor(
  cluster: CreateContext,
  uid: string,
  type: unknown,
  options?: CreateOptions,
): Promise<string> {
  const typeName = typeNameOf(type);
  checkOptions(options, CREATE_RULES, 'createActor');
  const [request, argsBlob] = requestFor(cluster, uid, typeName, options);
  const strategy = options?.placement?.strategy;
  await abortable(cluster.caller.env, { name: 'createActor', actorId: request.id, options }, async (attempt) => {
    const context = { ...cluster, attempt };
    const removal = context.abandoned.removalOf(request.id);
    if (removal) await removal;
    const create = (body: CreateRequest): Promise<Answer> =>
      withBlobs<Answer>(context, [context.code, argsBlob], () => send(context, body));
    const answer = await (typeof strategy === 'function'
      ? createByChoice(context, request, strategy, create)
      : create(request));
    if ('thrown' in answer) rethrow(context, answer);
    if (answer.target && context.caller.state === 'open') context.caller.route(request.id).connect(answer.target);
  });
  return request.id;
}
