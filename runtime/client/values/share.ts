import { ActorError } from '../../actor/errors.ts';
import { checkOptions, flag, milliseconds, type Rules } from '../../actor/option-checks.ts';
import { MAX_SHARED_BYTES, SHARED_REF_PREFIX, type Shared, type ShareOptions } from '../../actor/shared.ts';
import { PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import { answerRead } from '../../rpc/values/transfer.ts';
import { Deadline, sleep } from '../../system/waiting.ts';
import { encodeParts } from '../../wire/payload.ts';
import type { NewValue } from '../../wire/requests/values.ts';
import { keepSpareFile, usedOrNewFile } from '../../wire/segments/spare-file.ts';
import { adoptFile, HeapFile, type ValueFile } from '../../wire/segments/value-file.ts';
import { layOut } from '../../wire/value-layout.ts';
import type { Caller } from '../calls/caller.ts';
import { findKeeper } from './keeper.ts';

const RETRY_MS = 200;
const WATCH_MS = 1000;

const SHARE_RULES: Rules<ShareOptions> = { ttlMs: milliseconds, endWithCreator: flag };

/** For each process, the values whose `share` has not settled. */
const offers = new WeakMap<RpcEndpoint, Map<string, ValueFile>>();

function offersOf(rpc: RpcEndpoint): Map<string, ValueFile> {
  const known = offers.get(rpc);
  if (known) return known;
  const files = new Map<string, ValueFile>();
  offers.set(rpc, files);
  rpc.serve<'readOffered' | 'returnFile'>({
    returnFile({ ticket, bytes }) {
      const file = adoptFile(ticket, bytes, 'r+');
      if (file) keepSpareFile(file);
    },
    readOffered(range) {
      const file = files.get(range.id);
      if (!file) throw new ActorError('UNAVAILABLE', 'The creator of the value has given up sharing it.');
      return answerRead(rpc, file, range);
    },
  });
  return files;
}

/** Copies the value at once, so that later changes to it do not count. An agent can take over a file in memory. */
function capture(caller: Caller, value: unknown): ValueFile {
  const { body, buffers } = encodeParts(value, 'value', caller.values);
  const binaryBytes = buffers.reduce((sum, { length }) => sum + length, 0);
  if (binaryBytes > MAX_SHARED_BYTES) {
    const message = `The value has ${binaryBytes} bytes of binary data, and a shared value may have ${MAX_SHARED_BYTES}.`;
    throw new ActorError('TOO_LARGE', `${message} Share it in parts.`);
  }
  const { bytes, writes } = layOut(body, buffers);
  const fill = (file: ValueFile): boolean => writes.every(([offset, part]) => file.writeNow(offset, part));
  const inMemory = usedOrNewFile(bytes);
  if (inMemory && fill(inMemory)) return inMemory;
  inMemory?.release();
  const onHeap = new HeapFile(bytes);
  fill(onHeap);
  return onHeap;
}

/** A machine that dies sends no refusal, so the request ends when the leader has given its worker up. */
async function sendToKeeper(
  { rpc, leader, env }: Caller['dispatcher'],
  keeper: string,
  value: NewValue,
): Promise<void> {
  const controller = new AbortController();
  const watch = env.every(WATCH_MS, () => {
    leader.request('valueKeeper', { preferred: keeper }, WATCH_MS).then(
      (current) => current !== keeper && controller.abort(new PeerDown('Its worker has gone.')),
      () => {},
    );
  });
  try {
    await rpc.request(keeper, 'keepValue', { ...value, ticket: undefined }, { signal: controller.signal });
  } finally {
    watch.close();
  }
}

/** Gives the value to a worker, or to the store if there is none. A worker can leave or die meanwhile. */
async function deliver({ dispatcher }: Caller, value: NewValue, { ticket }: ValueFile): Promise<void> {
  const { rpc, leader, env, unavailableTimeoutMs } = dispatcher;
  for (let deadline: Deadline | undefined; ; await sleep(env, RETRY_MS)) {
    const keeper = await findKeeper(dispatcher);
    if (!keeper) return leader.request('storeValue', value, unavailableTimeoutMs);
    try {
      if (keeper.own) return await rpc.request(keeper.address, 'keepValue', { ...value, ticket });
      return await sendToKeeper(dispatcher, keeper.address, value);
    } catch (cause) {
      if (!(cause instanceof PeerDown || (cause instanceof ActorError && cause.code === 'NO_POOL'))) throw cause;
      if ((deadline ??= new Deadline(env, unavailableTimeoutMs)).leftMs > 0) continue;
      throw new ActorError('UNAVAILABLE', `No worker has taken the shared value: ${cause.message}`, { cause });
    }
  }
}

export async function share(caller: Caller, value: unknown, options: ShareOptions | undefined): Promise<Shared> {
  checkOptions(options, SHARE_RULES, 'share');
  caller.checkOpen();
  const { actor } = caller.options;
  const creator = options?.endWithCreator ? (actor ? { actorId: actor.id } : 'client') : undefined;
  const id = caller.env.randomHex(12);
  const file = capture(caller, value);
  const offered = offersOf(caller.dispatcher.rpc).set(id, file);
  try {
    await deliver(caller, { id, bytes: file.bytes, ttlMs: options?.ttlMs, creator }, file);
  } catch (error) {
    // The leader may have registered the value, and nobody else could release it.
    caller.dispatcher.leader.request('releaseValue', { id }, WATCH_MS).catch(() => {});
    throw error;
  } finally {
    offered.delete(id);
    file.release();
  }
  return caller.values.ref(SHARED_REF_PREFIX + id) as Shared;
}
