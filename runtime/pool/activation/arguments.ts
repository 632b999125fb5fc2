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

/** Gives a promise only if the arguments are in the store. */
export function loadArguments(
  args: KeptArguments,
  store: RecordStore,
  values: DecodeContext,
): unknown[] | Promise<unknown[]> {
  // A keyed actor has none.
  if (args === '') return [];
  if (typeof args === 'string') return decodeFromBytes(Buffer.from(args, 'base64'), values) as unknown[];
  return store.get('blobs', args.blob).then((stored) => {
    if (!stored) throw new ActorError('UNAVAILABLE', 'The arguments of its constructor are not in the store.');
    return decodeFromBytes(stored.value, values) as unknown[];
  });
}
