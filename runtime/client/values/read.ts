import { ActorError } from '../../actor/errors.ts';
import { PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import { download } from '../../rpc/values/download.ts';
import { copyValue, remoteReader, type ValueReader } from '../../rpc/values/transfer.ts';
import type { Address } from '../../transport/link.ts';
import { decodeParts } from '../../wire/payload.ts';
import { HeapFile } from '../../wire/segments/value-file.ts';
import { copyParts, mapParts, type ValueParts } from '../../wire/segments/value-views.ts';
import type { Caller } from '../calls/caller.ts';
import { findKeeper } from './keeper.ts';

async function readToHeap(bytes: number, read: ValueReader): Promise<ValueParts> {
  const file = new HeapFile(bytes);
  await copyValue(bytes, read, (offset, part) => file.write(offset, part));
  return copyParts(file.buffer);
}

async function openAtAgent(rpc: RpcEndpoint, agent: Address, id: string): Promise<ValueParts> {
  const { handle, bytes, ticket } = await rpc.request(agent, 'openValue', { id });
  const close = (): void => void rpc.request(agent, 'closeValue', { handle }).catch(() => {});
  let mapped: ValueParts | undefined;
  try {
    mapped = ticket && mapParts(ticket, bytes, close);
    return mapped ?? (await readToHeap(bytes, remoteReader(rpc, id, [agent, 'readCopy'])));
  } finally {
    if (!mapped) close();
  }
}

/** A process of a worker gets a value from its agent. Any other process reads it from a worker that has it. */
export async function readValue(caller: Caller, id: string): Promise<unknown> {
  caller.checkOpen();
  const { dispatcher } = caller;
  const keeper = await findKeeper(dispatcher);
  const reading = keeper?.own ? openAtAgent(dispatcher.rpc, keeper.address, id) : download(dispatcher, id, readToHeap);
  const { body, buffers } = await reading.catch((cause: unknown) => {
    if (!(cause instanceof PeerDown)) throw cause;
    throw new ActorError('UNAVAILABLE', `The shared value ${id} could not be read: ${cause.message}`, { cause });
  });
  return decodeParts(body, buffers, caller.values);
}
