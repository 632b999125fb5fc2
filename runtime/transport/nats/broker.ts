import type { ActorError } from '../../actor/errors.ts';
import { invalid } from '../../actor/option-checks.ts';
import type { Log } from '../../observe/logs/log.ts';
import { readSwitch } from '../../system/switches.ts';
import { systemEnvironment } from '../../system/system-environment.ts';
import { openDirect } from '../direct/direct.ts';
import type { OpenTransport } from '../link.ts';
import { Connection } from './connection/connection.ts';
import { credentialSource, type CredentialOptions, type TlsOptions } from './connection/credentials.ts';
import { dial } from './connection/dial.ts';
import { parseEndpoints } from './connection/endpoints.ts';
import type { Login } from './connection/handshake.ts';
import { announceLeader, findLeader, type LeaderAddress } from './leader.ts';
import { withBusyPolling } from './link/busy-poller.ts';
import { NatsTransport } from './link/nats-transport.ts';
import { namesOf, type ClusterNames } from './cluster-names.ts';
import { throttledWarning } from '../../observe/logs/throttled-warning.ts';

export type { LeaderAddress, TlsOptions };

/** Where a cluster is, and how to log in there. */
export interface BrokerOptions extends CredentialOptions {
  /** One NATS URL or several. The scheme defaults to `nats://` and the port to 4222. */
  endpoint: string | string[];
  /** Keeps clusters that share a NATS apart. */
  cluster: string;
  /** The JetStream domain that holds the store. Default: that of the server. */
  jetstreamDomain?: string | undefined;
  /** For the processes of a worker: the address at which other workers may fetch large values. Default: none. */
  directHost?: string | undefined;
}

/** How one process connects. */
export interface BrokerUse {
  /** Shown in the server's list of connections. */
  name: string;
  log: Log;
  /** Whether to log a failure and keep trying, or else to reject. */
  wait: boolean;
  /** Whether to poll for a moment after each frame, where that pays. It suits a process that answers calls. */
  polls?: boolean;
  /** Ends the wait with `CLOSED`. It has no effect on a broker that has connected. */
  signal?: AbortSignal | undefined;
}

/** One process's connection to one cluster. It reconnects until it is closed. */
export interface Broker {
  readonly cluster: string;
  readonly jetstreamDomain: string | undefined;
  readonly connected: boolean;
  /** `env.now()` at the last reconnection, or `-Infinity` if there was none. */
  readonly connectedAt: number;
  readonly transport: OpenTransport;
  /** For the store, which shares the connection. */
  readonly connection: Connection;
  readonly names: ClusterNames;
  /** Whether the server answers within `timeoutMs`. */
  roundTrip(timeoutMs: number): Promise<boolean>;
  /** One attempt, of a second at most. Never rejects. */
  findLeader(): Promise<LeaderAddress | undefined>;
  /** Answers `findLeader` until the returned function is called. */
  announceLeader(leader: LeaderAddress): () => void;
  /** Releases the connection. Close the transport first, so that it can say goodbye. */
  close(): Promise<void>;
}

/** Connects to NATS. A bad option is refused at once, even with `wait`. */
export async function connectBroker(options: BrokerOptions, use: BrokerUse): Promise<Broker> {
  const { name, log, wait, signal } = use;
  const names = namesOf(options.cluster);
  checkDomain(options.jetstreamDomain);
  // Starting anywhere spreads a cluster's processes over the servers.
  const endpoints = rotated(parseEndpoints(options.endpoint));
  const login: Login = { name, credentials: credentialSource(options), inboxPrefix: `${names.root}.inbox` };
  const warn = throttledWarning(log);
  const onFailure = wait ? (error: ActorError) => warn({}, `${error.message} Still trying.`) : undefined;
  const connection = new Connection(await dial(endpoints, login, { onFailure, signal }), endpoints, login, log);
  const direct = directFor(options.directHost, connection, log);
  const warnMalformed = throttledWarning(log);
  return {
    cluster: options.cluster,
    jetstreamDomain: options.jetstreamDomain,
    connection,
    names,
    get connected() {
      return connection.connected;
    },
    get connectedAt() {
      return connection.connectedAt;
    },
    transport: (self, given) => {
      const events = use.polls ? withBusyPolling(given) : given;
      return Object.assign(new NatsTransport(systemEnvironment, connection, names.root, self, events), { direct });
    },
    roundTrip: (timeoutMs) => connection.roundTrip(timeoutMs),
    findLeader: () => findLeader(connection, names.root, warnMalformed),
    announceLeader: (leader) => announceLeader(connection, names.root, leader),
    close: async () => void (await Promise.all([direct?.close(), connection.close()])),
  };
}

function directFor(
  host: string | undefined,
  connection: Connection,
  log: Log,
): ReturnType<typeof openDirect> | undefined {
  if (host === undefined || readSwitch(process.env.ACTORCLUSTER_DIRECT) === false) return undefined;
  // Where it cannot be known whether the connection is encrypted, it counts as encrypted.
  const encrypted = (): boolean => connection.localEnd?.encrypted ?? true;
  return openDirect({ host, log, encrypted, outwardAddress: () => connection.localEnd?.address });
}

/** The domain becomes one word of a NATS subject. */
function checkDomain(domain: string | undefined): void {
  if (domain === undefined || /^[^\s\p{Cc}.*>]+$/u.test(domain)) return;
  throw invalid(`jsDomain (--js-domain) cannot be "${domain}". Give the domain's name, with no dot, space, * or >.`);
}

function rotated<T>(list: T[]): T[] {
  const start = Math.floor(Math.random() * list.length);
  return [...list.slice(start), ...list.slice(0, start)];
}
