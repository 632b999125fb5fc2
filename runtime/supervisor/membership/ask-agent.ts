import { ActorError } from '../../actor/errors.ts';
import { PeerDown, type RpcEndpoint } from '../../rpc/endpoint.ts';
import type { AgentRequests, RequestBody, RequestResult } from '../../wire/requests.ts';
import type { Worker } from './members.ts';
import type { Membership } from './membership.ts';

export function wentAway({ name }: Worker): ActorError {
  return new ActorError('UNAVAILABLE', `Worker "${name}" went away.`);
}

/** Waits for the agent's answer for as long as its worker is a member. */
export async function askAgent<Name extends keyof AgentRequests>(
  { membership, rpc }: { membership: Membership; rpc: RpcEndpoint },
  worker: Worker,
  name: Name,
  body: RequestBody<Name>,
): Promise<RequestResult<Name>> {
  const asking = rpc.request(worker.peer, name, body).catch((error: unknown) => {
    throw error instanceof PeerDown ? wentAway(worker) : error;
  });
  const { address } = worker.peer;
  let answered = false;
  const wake = (): void => ((answered = true), membership.hostChanges.notify(address));
  asking.then(wake, wake);
  await membership.hostChanges.until(address, () => answered || membership.workers.get(worker.name) !== worker);
  if (!answered) throw wentAway(worker);
  return asking;
}
