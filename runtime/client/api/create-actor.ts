import type { CreateOptions, Placement, ReplicasOptions } from '../../actor/cluster.ts';
import { ActorError } from '../../actor/errors.ts';
import type { PoolInfo } from '../../actor/info.ts';
import { checkOptions, invalid } from '../../actor/option-checks.ts';
import { refId } from '../../actor/ref-id.ts';
import { parseSize } from '../../actor/sizes.ts';
import { onAbort } from '../../system/abort.ts';
import { sha256 } from '../../wire/blob-keys.ts';
import { encodeToBytes } from '../../wire/records.ts';
import type { Created, CreateRequest, Missing, PlacementRequest, Thrown } from '../../wire/requests.ts';
import type { AbandonedCreations } from './abandoned-creations.ts';
import { abortable } from './abortable.ts';
import { withBlobs } from './blobs.ts';
import { CREATE_RULES, REPLICAS_RULES, typeNameOf } from './cluster-options.ts';
import { ask, rethrow, type Blob, type ClusterContext } from './cluster-context.ts';

/** Arguments up to this size stand in the directory's record, which the supervisor keeps in memory. */
const INLINE_ARGS_BYTES = 1024;

const NO_ARGS = encodeToBytes([], 'args');

type Answer = Created | Thrown;

export interface CreateContext extends ClusterContext {
  abandoned: AbandonedCreations;
  onOtherCode(actor: { id: string; type: string }): void;
  /** Called before a request for something that ends with its creator. */
  onOwn(): void;
}

/** What the user asks for. `uid` is the id of the new actor or set, unless the options give one. */
export interface Creation {
  name: 'createActor' | 'createReplicas';
  uid: string;
  type: unknown;
  options: (CreateOptions & ReplicasOptions) | undefined;
}

type Request = CreateRequest & { replicas?: number | undefined };

/** A leader of protocol 1 refuses the newer requests, but would ignore new fields of `create` without a word. */
function askToCreate(context: ClusterContext, request: Request, onSend?: () => void): Promise<Answer | Missing> {
  if ('replicas' in request) return ask(context, 'createReplicas', { ...request, replicas: request.replicas }, onSend);
  const { gpu, memory, dedicated } = request.placement;
  const extended = [gpu, memory, dedicated, request.creator].some(Boolean);
  return ask(context, extended ? 'createExtended' : 'create', request, onSend);
}

/**
 * Sends the request. If the caller gives up after it was sent, the request stays open: only its answer shows that the
 * supervisor will not begin the creation later.
 */
async function send(context: CreateContext, request: Request): Promise<Answer | Missing> {
  const { attempt } = context;
  if (!attempt) return askToCreate(context, request);
  attempt.signal.throwIfAborted();
  const unsent = new AbortController();
  let sent = false;
  const creating = askToCreate({ ...context, attempt: { ...attempt, signal: unsent.signal } }, request, () => {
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
  const { near, strategy, memory, ...where } = placement;
  return {
    ...where,
    near: refId(near),
    strategy: typeof strategy === 'string' ? strategy : undefined,
    ...(memory !== undefined && { memory: parseSize(memory, 'placement.memory') }),
  };
}

/** Refuses options that are each right, but do not go together. */
function checkCombination(name: Creation['name'], { durable, restart, env, placement = {} }: CreateOptions): void {
  if (durable && restart === false) throw invalid('A durable actor needs restart: true, or a crash would remove it.');
  if (env && !placement.dedicated) {
    throw invalid("The option env needs placement: { dedicated: true }, since other actors share a pool's process.");
  }
  if (name === 'createReplicas' && typeof placement.strategy === 'function') {
    throw invalid(
      'A replica set takes no function as placement.strategy, since replicas are placed at any later time.',
    );
  }
}

/** The fields that only a leader of protocol 2 reads. */
function extensionsOf({ caller }: ClusterContext, { name, options = {} }: Creation): Partial<Request> {
  const { rebalance, env, endWithCreator, replicas } = options;
  const { actor } = caller.options;
  return {
    ...(rebalance === false && { rebalance }),
    ...(env && { env: { ...env } }),
    ...(endWithCreator && { creator: actor ? { actorId: actor.id } : 'client' }),
    ...(name === 'createReplicas' && { replicas }),
  };
}

/** The request, and the blob that holds its arguments if they are large. */
function requestFor(
  context: ClusterContext,
  uid: string,
  type: string,
  options: CreateOptions = {},
): [CreateRequest, Blob | undefined] {
  const { id = uid, args, getIfExists = false, restart = true, durable = false } = options;
  const bytes = args ? encodeToBytes(args, 'args', context.caller.values) : NO_ARGS;
  const blob = bytes.length > INLINE_ARGS_BYTES ? { hash: sha256(bytes), bytes } : undefined;
  const placement = placementRequest(options.placement);
  return [
    { id, uid, type, code: context.code?.hash, args: blob?.hash ?? bytes, getIfExists, restart, durable, placement },
    blob,
  ];
}

/** Returns the id of the new actor or set, or of the one that `getIfExists` found. */
export async function createActor(cluster: CreateContext, creation: Creation): Promise<string> {
  const { name, uid, type, options } = creation;
  const typeName = typeNameOf(type, name);
  cluster.caller.values.usedClass?.(type);
  if (name === 'createActor') checkOptions<CreateOptions>(options, CREATE_RULES, name);
  else checkOptions<ReplicasOptions>(options, REPLICAS_RULES, name);
  checkCombination(name, options ?? {});
  const [basics, argsBlob] = requestFor(cluster, uid, typeName, options);
  const request = { ...basics, ...extensionsOf(cluster, creation) };
  if (request.creator === 'client') cluster.onOwn();
  const strategy = options?.placement?.strategy;
  await abortable(cluster.caller.env, { name, actorId: request.id, options }, async (attempt) => {
    const context = attempt ? { ...cluster, attempt } : cluster;
    const removal = context.abandoned.removalOf(request.id);
    if (removal) await removal;
    const create = (body: CreateRequest): Promise<Answer> =>
      withBlobs<Answer>(context, [context.code, argsBlob], () => send(context, body));
    const answer = await (typeof strategy === 'function'
      ? createByChoice(context, request, strategy, create)
      : create(request));
    if ('thrown' in answer) rethrow(context, answer);
    if (answer.otherCode && context.code) context.onOtherCode(request);
    if (answer.target && context.caller.state === 'open') context.caller.route(request.id).connect(answer.target);
  });
  return request.id;
}
