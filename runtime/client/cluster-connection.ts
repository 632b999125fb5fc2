import type { Log } from '../observe/logs/log.ts';
import type { Store } from '../store/store.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { Dispatcher } from './routing/dispatcher.ts';
import type { RpcEndpoint } from '../rpc/endpoint.ts';
import { LeaderClient, type FindLeader } from '../rpc/leader-client.ts';
import type { RecordStore } from '../rpc/remote-store.ts';
import { locator } from './routing/locate.ts';

/** How a process reaches its cluster. It is all that differs between a local cluster and one on NATS. */
export interface ClusterConnection {
  rpc: RpcEndpoint;
  findLeader: FindLeader;
  store: RecordStore;
}

export function createDispatcher(
  { rpc, findLeader, store }: ClusterConnection,
  log: Log,
  unavailableTimeoutMs: number,
): Dispatcher {
  const leader = new LeaderClient(rpc, findLeader);
  return new Dispatcher({ rpc, leader, locate: locator(leader, store, rpc), log, unavailableTimeoutMs });
}

/** The JetStream store, loaded when it is first used: many callers and pools never need it. */
export function lazyStore(broker: Broker, log: Log): RecordStore & Pick<Store, 'close'> {
  let opening: Promise<Store> | undefined;
  const store = (): Promise<Store> =>
    (opening ??= import('../store/jetstream-store.ts').then(({ openJetStreamStore }) =>
      openJetStreamStore(broker, { create: false, log }),
    ));
  return {
    get: async (...args) => (await store()).get(...args),
    revisionOf: async (...args) => (await store()).revisionOf(...args),
    put: async (...args) => (await store()).put(...args),
    delete: async (...args) => (await store()).delete(...args),
    close: async () => (await opening)?.close(),
  };
}
