import { ActorError } from '../../actor/errors.ts';
import type { RpcEndpoint } from '../../rpc/endpoint.ts';
import { isUnknownRequest } from '../../rpc/errors.ts';
import { hostOf } from '../../transport/address.ts';
import type { Address } from '../../transport/link.ts';
import type { Dispatcher } from '../routing/dispatcher.ts';

/** For each process of a worker, its agent. */
const ownAgents = new WeakMap<RpcEndpoint, Address>();

/** The agent that keeps shared values for this process: its `own` worker's, or else any. None if no worker is ready. */
export async function findKeeper(dispatcher: Dispatcher): Promise<{ address: Address; own: boolean } | undefined> {
  const { rpc, leader, unavailableTimeoutMs } = dispatcher;
  const address =
    ownAgents.get(rpc) ??
    (await leader.request('valueKeeper', {}, unavailableTimeoutMs).catch((error: unknown) => {
      if (!isUnknownRequest(error)) throw error;
      const message =
        'A shared value needs protocol version 2, and the leading supervisor lacks it. Upgrade the cluster.';
      throw new ActorError('UNAVAILABLE', message);
    }));
  if (address === undefined) return undefined;
  const own = hostOf(address) === hostOf(rpc.self);
  if (own) ownAgents.set(rpc, address);
  return { address, own };
}
