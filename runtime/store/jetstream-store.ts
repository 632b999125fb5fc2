import { setTimeout as sleep } from 'node:timers/promises';
import { ActorError, messageOf } from '../actor/errors.ts';
import type { Log } from '../observe/logs/log.ts';
import type { Broker } from '../transport/nats/broker.ts';
import { RetryingClient } from './jetstream/client.ts';
import { createStream } from './jetstream/create-stream.ts';
import type { StoreHealth } from './jetstream/health.ts';
import { isBefore } from './jetstream/server-version.ts';
import { StreamStore } from './jetstream/stream-store.ts';
import type { Store } from './store.ts';

/** An older server is refused. */
const OLDEST_SERVER = '2.10.23';
/** The first version with the fixes for conditional writes (2.11.0) and for purges (2.11.2) in a replicated stream. */
const OLDEST_REPLICATED_SERVER = '2.11.2';

/** A leaf node that has just started needs a moment to reach its hub. */
const DOMAIN_ATTEMPTS = 10;
const DOMAIN_PAUSE_MS = 300;

/** How a JetStream store is opened. */
export interface JetStreamStoreOptions {
  /** Whether to make the cluster's stream if there is none. Without it, operations wait until someone else has. */
  create: boolean;
  /** The copies to keep. A stream that has fewer gets more. Default for a new stream: 3 on a cluster of servers, else 1. */
  replicas?: number | undefined;
  /** The most bytes that the stream may hold. Default: its limit grows with the data, as far as NATS has room. */
  maxBytes?: number | undefined;
  /** With `create`: runs before the stream's limit and reserve are touched, so it can refuse data of a newer format. */
  check?: (store: Store) => Promise<void>;
  log: Log;
}

/** A store in JetStream. */
export interface JetStreamStore extends Store {
  /** Answers from memory. It is known only where the store was opened with `create`. */
  health(): StoreHealth;
}

/** Throws `UNAVAILABLE` unless the broker's server can hold a store. */
export function checkJetStream(broker: Broker): void {
  // The servers of a domain may be others than the one at hand, which then only passes messages on.
  if (!holdsStore(broker)) return;
  const { jetstream, version } = broker.connection.server;
  if (!jetstream) {
    const message =
      'This NATS server has no JetStream, in which a cluster keeps its actors. Start it with "nats-server -js". ' +
      'If JetStream is behind a leaf node, give its domain as jsDomain (--js-domain).';
    throw new ActorError('UNAVAILABLE', message);
  }
  if (isBefore(version, OLDEST_SERVER)) {
    const message = `NATS ${version} is too old to keep state safely. Upgrade it to ${OLDEST_REPLICATED_SERVER} or later.`;
    throw new ActorError('UNAVAILABLE', message);
  }
}

/** Throws `UNAVAILABLE` if the broker names a JetStream domain, and NATS knows no server of that domain. */
export async function checkJetStreamDomain(broker: Broker): Promise<void> {
  if (holdsStore(broker)) return;
  const domain = broker.jetstreamDomain!;
  const isUnknown = (error: unknown): boolean => /no responders/i.test(messageOf(error));
  for (let attempt = 0; attempt < DOMAIN_ATTEMPTS; attempt++) {
    // Any other failure means that the domain is there, or that the connection is down. The store waits those out.
    if (!(await broker.connection.current?.request(`$JS.${domain}.API.INFO`).then(() => false, isUnknown))) return;
    await sleep(DOMAIN_PAUSE_MS);
  }
  throw new ActorError(
    'UNAVAILABLE',
    `No JetStream answers in the domain "${domain}". Check jsDomain (--js-domain), and that the leaf node is connected.`,
  );
}

/**
 * Opens the store of the broker's cluster. Closing the broker ends a wait for JetStream with `CLOSED`. The stream is
 * made here and never later: if it vanishes, operations wait rather than carry on with an empty store.
 */
export async function openJetStreamStore(
  broker: Broker,
  { create, replicas, maxBytes, check, log }: JetStreamStoreOptions,
): Promise<JetStreamStore> {
  const client = new RetryingClient(broker, log);
  const store = new StreamStore(broker, client, log);
  if (create) {
    checkJetStream(broker);
    await checkJetStreamDomain(broker);
    const plan = { name: broker.names.stream, subjects: store.layout.all, replicas, maxBytes };
    const config = await createStream(client, plan);
    if (config.num_replicas > 1) warnOfUnsafeReplication(broker, log);
    await check?.(store);
    await store.upkeep.start(maxBytes);
    await store.monitor.start(replicas ?? 1);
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
    `STATE IS AT RISK: NATS ${version} does not keep a replicated stream safely. It has known faults in ` +
      'conditional writes and in purges, so a write can be lost, and a deleted record can come back. ' +
      `Upgrade every NATS server to ${OLDEST_REPLICATED_SERVER} or later.`,
  );
}
