import { ActorError } from '../../actor/errors.ts';
import type { RecordStore } from '../../rpc/remote-store.ts';
import type { DecodeContext } from '../../wire/payload.ts';
import { decodeFromBytes } from '../../wire/records.ts';
import type { StartRecord } from '../../wire/requests/pool.ts';

/**
 * The arguments of an actor's constructor, which runs again if a move is called off: their bytes in base64, or their
 * key in the store. A view of the bytes would keep the whole frame of the request alive.
 */
export type KeptArguments = string | { blob: string };

export function keepArguments(args: StartRecord['args']): KeptArguments {
  if (typeof args === 'string') return { blob: args };
  return Buffer.from(args.buffer, args.byteOffset, args.length).toString('base64');
}

export async function loadArguments(
  args: KeptArguments,
  store: RecordStore,
  values: DecodeContext,
): Promise<unknown[]> {
  // A keyed actor has none.
  if (args === '') return [];
  const bytes = typeof args === 'string' ? Buffer.from(args, 'base64') : (await store.get('blobs', args.blob))?.value;
  if (!bytes) throw new ActorError('UNAVAILABLE', 'The arguments of its constructor are not in the store.');
  return decodeFromBytes(bytes, values) as unknown[];
}
