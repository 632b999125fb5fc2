import { ActorError } from '../../actor/errors.ts';
import { putIfAbsent } from '../../store/put-if-absent.ts';
import { StoreRefused } from '../../store/store.ts';
import { within } from '../../system/waiting.ts';
import type { Missing } from '../../wire/requests.ts';
import type { Blob, ClusterContext } from './cluster-context.ts';

const PROBE_EVERY_MS = 1000;
/** A read may queue behind the upload on a slow link, so it gets at least this long. */
const MIN_PROBE_MS = 5000;
/** The supervisor may remove an unused blob just after its upload, but not time after time. */
const MAX_UPLOADS = 5;

/** Code that comes with files. Those stay on the disk until the store lacks them. */
export interface CodeWithParts extends Blob {
  /** Stores those of its parts that are among `keys`. */
  sendParts(keys: string[], put: (key: string, bytes: Uint8Array) => Promise<void>): Promise<void>;
}

async function put({ store }: ClusterContext, { hash, bytes }: Blob): Promise<void> {
  if (!bytes) throw new ActorError('UNKNOWN_TYPE', 'The code of the calling actor is no longer stored.');
  try {
    await putIfAbsent(store, 'blobs', hash, bytes);
  } catch (error) {
    if (error instanceof StoreRefused) throw new ActorError('UNAVAILABLE', error.message, { cause: error });
    throw error;
  }
}

/** A large upload may rightly take long, so the limit is on the store's silence, which a small read measures. */
async function watchStore({ caller, store }: ClusterContext, putting: Promise<void>): Promise<void> {
  const limitMs = Math.max(caller.dispatcher.unavailableTimeoutMs, MIN_PROBE_MS);
  while (!(await within(caller.env, PROBE_EVERY_MS, putting))) {
    if (await within(caller.env, limitMs, Promise.race([putting, store.get('blobs', 'probe')]))) continue;
    const message = `The actor's code or arguments could not be stored: the store has not answered for ${limitMs} ms. Check that NATS and its JetStream are up.`;
    throw new ActorError('UNAVAILABLE', message);
  }
}

/** The parts go first, so that stored code is whole. */
async function putMissing(context: ClusterContext, blob: Blob | CodeWithParts, missing: string[]): Promise<void> {
  if ('sendParts' in blob) await blob.sendParts(missing, (hash, bytes) => put(context, { hash, bytes }));
  if (missing.includes(blob.hash)) await put(context, blob);
}

/** Stores what the supervisor misses of a blob. Requests that need the same blob share one upload. */
export async function uploadMissing(context: ClusterContext, blob: Blob, missing: string[]): Promise<void> {
  if (!('sendParts' in blob || missing.includes(blob.hash))) return;
  blob.uploading ??= watchStore(context, putMissing(context, blob, missing)).finally(
    () => (blob.uploading = undefined),
  );
  await blob.uploading;
}

function isMissing(answer: unknown): answer is Missing {
  return typeof answer === 'object' && answer !== null && 'missing' in answer;
}

/** Makes a request, first storing those of its blobs that the supervisor misses. */
export async function withBlobs<Answer>(
  context: ClusterContext,
  blobs: (Blob | undefined)[],
  request: () => Promise<Answer | Missing>,
): Promise<Answer> {
  for (let uploads = 0; ; uploads++) {
    const answer = await request();
    if (!isMissing(answer)) return answer;
    if (uploads === MAX_UPLOADS) {
      const message = `The supervisor does not find the actor's code or arguments, though they were stored ${uploads} times. Check that both use the same JetStream.`;
      throw new ActorError('UNAVAILABLE', message);
    }
    for (const blob of blobs) if (blob) await uploadMissing(context, blob, answer.missing);
  }
}
