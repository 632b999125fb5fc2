import { RpcEndpoint } from '../rpc/endpoint.ts';
import { embeddedLeader } from '../rpc/leader-client.ts';
import { remoteStore } from '../rpc/remote-store.ts';
import { createDispatcher, lazyStore, type ClusterConnection } from '../client/cluster-connection.ts';
import type { Log } from '../observe/logs/log.ts';
import { pinToCore } from '../system/affinity.ts';
import type { Environment } from '../system/environment.ts';
import { hostTransport } from '../transport/host/transport.ts';
import type { BrokerOptions } from '../transport/nats/broker.ts';
import { configureCache } from '../wire/cache.ts';
import type { FromPool, PoolConfig } from '../wire/pool-control.ts';
import { PoolRuntime } from './pool-runtime.ts';
import { Modules } from './code/modules.ts';
import { serveCalls } from './calls/serve-calls.ts';
import { serveRequests } from './serve-requests.ts';

async function reachCluster(
  env: Environment,
  { address: self, secret, reach, pool }: PoolConfig,
  log: Log,
): Promise<ClusterConnection> {
  const host = hostTransport({ secret, log });
  if ('embedded' in reach) {
    const rpc = new RpcEndpoint({ env, self, host, log });
    return { rpc, findLeader: embeddedLeader(reach.embedded), store: remoteStore(rpc, reach.embedded) };
  }
  const { connectBroker } = await import('../transport/nats/broker.ts');
  const broker = await connectBroker(reach.broker as BrokerOptions, {
    name: `pool ${pool.id}`,
    log,
    wait: true,
    polls: true,
  });
  const rpc = new RpcEndpoint({ env, self, host, remote: broker.transport, log });
  return { rpc, findLeader: () => broker.findLeader(), store: lazyStore(broker, log) };
}

/** Loads the actors module, joins the cluster and serves. `runtime` is the package's public exports. */
export async function boot(
  env: Environment,
  config: PoolConfig,
  runtime: object,
  log: Log,
  send: (message: FromPool) => void,
): Promise<PoolRuntime> {
  if (config.core !== undefined) pinToCore(config.core);
  configureCache(config.cache);
  const { resolveFrom, codeUpload } = config;
  const modules: Modules = new Modules({
    runtime,
    resolveFrom,
    codeUpload,
    caller: () => host.currentCaller(),
  });
  if (config.module) await modules.loadOwn(config.module);
  config.module = undefined;
  send({ type: 'loaded' });

  const reach = await reachCluster(env, config, log);
  const dispatcher = createDispatcher(reach, log, config.unavailableTimeoutMs);
  const onEvent = (event: unknown): void => send({ type: 'event', event });
  const host: PoolRuntime = new PoolRuntime({ config, log, dispatcher, store: reach.store, modules, onEvent });
  serveCalls(host);
  serveRequests(host);
  return host;
}
