import { ActorError } from '../actor/errors.ts';
import type { Caller } from '../client/calls/caller.ts';
import { RpcEndpoint } from '../rpc/endpoint.ts';
import { lazyStore, type ClusterConnection } from '../client/cluster-connection.ts';
import type { Log } from '../observe/logs/log.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { SUPERVISOR_WAIT_MS } from '../system/timing.ts';
import { Deadline, sleep } from '../system/waiting.ts';
import { newAddress, newHost } from '../transport/address.ts';
import type { OpenTransport } from '../transport/link.ts';
import type { Broker } from '../transport/nats/broker.ts';
import type { LeaderAddress } from '../transport/nats/leader.ts';
import { createClient } from './client.ts';
import type { ClientOptions } from './options.ts';
import type { Teardown } from './teardown.ts';

/** Joins a cluster over NATS. Only the agent of a `worker` has rings too, to its pools. */
export function joinBroker(
  broker: Broker,
  options: ClientOptions,
  log: Log,
  teardown: Teardown,
  worker?: { host: string; transport: OpenTransport },
): { caller: Caller; reach: ClusterConnection } {
  teardown.add(() => broker.close());
  const store = lazyStore(broker, log);
  teardown.add(() => store.close());
  const rpc = new RpcEndpoint({
    env: systemEnvironment,
    self: newAddress(systemEnvironment, worker?.host ?? newHost(systemEnvironment)),
    host: worker?.transport,
    remote: broker.transport,
    log,
  });
  teardown.add(() => rpc.close());
  const reach = { rpc, store, findLeader: () => broker.findLeader() };
  const caller = createClient(reach, options, log);
  teardown.add(() => {
    caller.close();
    caller.dispatcher.leader.close();
  });
  return { caller, reach };
}

/** How long a supervisor that runs gets to take the lead and to read its directory. */
const TAKEOVER_WAIT_MS = 60_000;

async function anySupervisorRuns(broker: Broker): Promise<boolean> {
  const { findSupervisors } = await import('../transport/nats/versions/supervisors.ts');
  return (await findSupervisors(systemEnvironment, broker, 500)).length > 0;
}

/** Fails with the cause unless a supervisor answers with which this process can work: within seconds, if none runs. */
export async function requireSupervisor(broker: Broker): Promise<LeaderAddress> {
  const deadline = new Deadline(systemEnvironment, SUPERVISOR_WAIT_MS);
  const takeover = new Deadline(systemEnvironment, TAKEOVER_WAIT_MS);
  for (;;) {
    const leader = await broker.findLeader();
    if (leader?.refusal !== undefined) throw new ActorError('UNAVAILABLE', leader.refusal, { ran: 'no' });
    if (leader) return leader;
    (await import('../store/jetstream-store.ts')).checkJetStream(broker);
    if (takeover.leftMs === 0) {
      const message = `A supervisor of the cluster "${broker.cluster}" runs, but none has taken the lead. See its log.`;
      throw new ActorError('UNAVAILABLE', message);
    }
    if (deadline.leftMs === 0 && !(await anySupervisorRuns(broker))) {
      const advice = 'Start one with "actorcluster supervisor", or check the cluster\'s name.';
      throw new ActorError(
        'UNAVAILABLE',
        `NATS answers, but no supervisor of the cluster "${broker.cluster}" does. ${advice}`,
      );
    }
    await sleep(systemEnvironment, 100);
  }
}
