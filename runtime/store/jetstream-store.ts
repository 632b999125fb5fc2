import { ActorError } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { PatientClient } from './jetstream/client.ts';
import { createStream } from './jetstream/create-stream.ts';
import { StreamStore } from './jetstream/stream-store.ts';
import type { Store } from './store.ts';

/** Before it, a replicated compare-and-set could let two writes through. */
const OLDEST_SERVER = '2.10.23';

/** How a JetStream store is opened. */
export interface JetStreamStoreOptions {
  /** Whether to make the cluster's stream if there is none. Without it, operations wait until someone else has. */
  create: boolean;
  /** The copies that a new stream keeps. Default: 3 on a cluster of servers, else 1. */
  replicas?: number | undefined;
  /** The most bytes that the stream may hold. */
  maxBytes?: number | undefined;
  log: Log;
}

/** Throws `UNAVAILABLE` unless the broker's server can hold a store. */
export function checkJetStream(broker: Broker): void {
  const { jetstream, version } = broker.connection.server;
  if (!jetstream) {
    const message =
      'This NATS server has no JetStream, in which a cluster keeps its actors. Start it with "nats-server -js".';
    throw new ActorError('UNAVAILABLE', message);
  }
  if (version.localeCompare(OLDEST_SERVER, 'en', { numeric: true }) < 0) {
    const message = `NATS ${version} is too old to keep state safely. Upgrade it to ${OLDEST_SERVER} or later.`;
    throw new ActorError('UNAVAILABLE', message);
  }
}

/**
 * Opens the store of the broker's cluster. Closing the broker ends a wait for JetStream with `CLOSED`. The stream is
 * made here and never later: if it vanishes, operations wait rather than carry on with an empty store.
 */
export async function openJetStreamStore(
  broker: Broker,
  { create, replicas, log }: JetStreamStoreOptions,
): Promise<Store> {
  const client = new PatientClient(broker.connection, log);
  const store = new StreamStore(broker, client, log);
  if (create) {
    checkJetStream(broker);
    replicas ??= broker.connection.server.cluster === undefined ? 1 : 3;
    await createStream(client, { name: broker.names.stream, subjects: store.layout.all, replicas });
  }
  return store;
}
