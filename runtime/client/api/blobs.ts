import { ActorError } from '../../actor/errors.ts';
import { ABSENT, StoreConflict, StoreRefused } from '../../store/store.ts';
import type { Missing } from '../../wire/requests.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';

/** Shipped code or large arguments. They go straight to the store, so the supervisor never holds them. */
export interface Blob {
  hash: string;
  /** Absent where the blob is known to be stored. */
  bytes?: Uint8Array;
}

const uploads = new WeakMap<Blob, Promise<void>>();

async function upload(store: RecordStore, { hash, bytes }: Blob): Promise<void> {
  if (!bytes) throw new ActorError('UNKNOWN_TYPE', 'The code of the calling actor is no longer stored.');
  try {
    await store.put('blobs', hash, bytes, ABSENT);
  } catch (error) {
    if (error instanceof StoreRefused) throw new ActorError('UNAVAILABLE', error.message, { cause: error });
    if (!(error instanceof StoreConflict)) throw error;
  }
}

/** Makes a request, first storing those of its blobs that the supervisor misses. */
export async function withBlobs<Answer>(
  store: RecordStore,
  blobs: (Blob | undefined)[],
  request: () => Promise<Answer | Missing>,
): Promise<Answer> {
  for (;;) {
    const answer = await request();
    if (typeof answer !== 'object' || answer === null || !('missing' in answer)) return answer;
    for (const blob of blobs) {
      if (!blob || !answer.missing.includes(blob.hash)) continue;
      if (!uploads.has(blob))
        uploads.set(
          blob,
          upload(store, blob).finally(() => uploads.delete(blob)),
        );
      await uploads.get(blob);
    }
  }
}
