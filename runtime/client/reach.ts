import type { Log } from '../observe/log.ts';
import type { Store } from '../store/store.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { Dispatcher } from './dispatcher.ts';
import type { Exchange } from './exchange.ts';
import { Leader, type FindLeader } from './leader.ts';
import type { RecordStore } from './linked-store.ts';
import { locator } from './locate.ts';

export const DEFAULT_UNAVAILABLE_MS = 300_000;
export const DEFAULT_DRAIN_MS = 120_000;

/** How a process reaches its cluster. It is all that differs between a local cluster and one on NATS. */
export interface Reach {
  exchange: Exchange;
  findLeader: FindLeader;
  store: RecordStore;
}

export function createDispatcher(
  { exchange, findLeader, store }: Reach,
  log: Log,
  unavailableTimeoutMs: number,
): Dispatcher {
  const leader = new Leader(exchange, findLeader);
  return new Dispatcher({ exchange, leader, locate: locator(leader, store, exchange), log, unavailableTimeoutMs });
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
    put: async (...args) => (await store()).put(...args),
    delete: async (...args) => (await store()).delete(...args),
    close: async () => (await opening)?.close(),
  };
}
