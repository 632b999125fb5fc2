import { lazyStore } from '../../client/cluster-connection.ts';
import type { Log } from '../../observe/logs/log.ts';
import { RpcEndpoint } from '../../rpc/endpoint.ts';
import { embeddedLeader } from '../../rpc/leader-client.ts';
import { remoteStore, type RemoteStore } from '../../rpc/remote-store.ts';
import { systemEnvironment as env } from '../../system/system-environment.ts';
import { hostTransport } from '../../transport/host/transport.ts';
import type { Broker, BrokerOptions } from '../../transport/nats/broker.ts';
import type { PoolConfig } from '../../wire/pool-control.ts';
import type { PoolConnection } from './platform.ts';

/** A server that answers within this time is not behind a slow or crowded link. */
const QUICK_ANSWER_MS = 250;

/**
 * A pool is cut off if it has no connection, or if its server answers quickly and yet knows no leader, as a server
 * does that has lost the other servers. A slow link or a busy event loop delays both answers, and so does not count.
 */
async function isCutOff(broker: Broker): Promise<boolean> {
  if (!broker.connected) return true;
  const [leader, quick] = await Promise.all([broker.findLeader(), broker.roundTrip(QUICK_ANSWER_MS)]);
  return !leader && (quick || !broker.connected);
}

/** Connects a real pool to its cluster: to the program that embeds the cluster, or to NATS. */
export async function connectPool(
  { address: self, secret, reach, pool }: PoolConfig,
  log: Log,
  onFault: (error: unknown) => void,
): Promise<PoolConnection> {
  const endpoint = { env, self, log, onFault };
  if ('embedded' in reach) {
    const host = hostTransport({ secret, log, awaitsDisk: () => store.writing });
    const rpc = new RpcEndpoint({ ...endpoint, host });
    const store: RemoteStore = remoteStore(rpc, reach.embedded);
    return { rpc, findLeader: embeddedLeader(reach.embedded), store };
  }
  const { connectBroker } = await import('../../transport/nats/broker.ts');
  const use = { name: `pool ${pool.id}`, log, wait: true, polls: true };
  const broker = await connectBroker(reach.broker as BrokerOptions, use);
  return {
    rpc: new RpcEndpoint({ ...endpoint, host: hostTransport({ secret, log }), remote: broker.transport }),
    findLeader: () => broker.findLeader(),
    store: lazyStore(broker, log),
    isCutOff: () => isCutOff(broker),
  };
}
