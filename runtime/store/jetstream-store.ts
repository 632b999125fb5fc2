import { ActorError } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { PatientClient } from './jetstream/client.ts';
import { createStream } from './jetstream/create-stream.ts';
import { StreamStore } from './jetstream/stream-store.ts';
import type { Store } from './store.ts';

/** An older server is refused. */
const OLDEST_SERVER = '2.10.23';
/** The first version with the fixes for conditional writes (2.11.0) and for purges (2.11.2) in a replicated stream. */
const OLDEST_REPLICATED_SERVER = '2.11.2';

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
  // The servers of a domain may be others than the one at hand, which then only passes messages on.
  if (!holdsStore(broker)) return;
  const { jetstream, version } = broker.connection.server;
  if (!jetstream) {
    const message =
      'This NATS server has no JetStream, in which a cluster keeps its actors. Start it with "nats-server -js".';
    throw new ActorError('UNAVAILABLE', message);
  }
  if (isBefore(version, OLDEST_SERVER)) {
    const message = `NATS ${version} is too old to keep state safely. Upgrade it to ${OLDEST_REPLICATED_SERVER} or later.`;
    throw new ActorError('UNAVAILABLE', message);
  }
}

/**
 * Opens the store of the broker's cluster. Closing the broker ends a wait for JetStream with `CLOSED`. The stream is
 * made here and never later: if it vanishes, operations wait rather than carry on with an empty store.
 */
export async function openJetStreamStore(
  broker: Broker,
  { create, replicas, maxBytes, log }: JetStreamStoreOptions,
): Promise<Store> {
  const client = new PatientClient(broker, log);
  const store = new StreamStore(broker, client, log);
  if (create) {
    checkJetStream(broker);
    const plan = { name: broker.names.stream, subjects: store.layout.all, replicas, maxBytes };
    const config = await createStream(client, plan);
    if (config.num_replicas > 1) warnOfUnsafeReplication(broker, log);
  }
  return store;
}

function holdsStore({ jetstreamDomain, connection }: Broker): boolean {
  return jetstreamDomain === undefined || jetstreamDomain === (connection.server as { domain?: string }).domain;
}

function warnOfUnsafeReplication(broker: Broker, log: Log): void {
  const { version } = broker.connection.server;
  if (!holdsStore(broker) || !isBefore(version, OLDEST_REPLICATED_SERVER)) return;
  log.warn(
    { version },
    `STATE IS AT RISK: NATS ${version} does not keep a replicated stream safely. When the stream's leader changes, ` +
      'two conflicting writes can both be accepted, and a repeated purge can remove newer records. ' +
      `Upgrade every NATS server to ${OLDEST_REPLICATED_SERVER} or later.`,
  );
}

function isBefore(version: string, other: string): boolean {
  return version.localeCompare(other, 'en', { numeric: true }) < 0;
}
