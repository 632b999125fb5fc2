import { debugRule, type DebugOptions } from '../actor/debug-options.ts';
import {
  anyObject,
  either,
  flag,
  integer,
  listOf,
  milliseconds,
  oneOf,
  pathOrUrl,
  rule,
  shape,
  size,
  text,
  type Rules,
} from '../actor/option-checks.ts';
import { isInterceptor, type Interceptor } from '../actor/interceptors.ts';
import type { TlsOptions } from '../actor/tls-options.ts';
import { environment } from '../client/api/cluster-options.ts';
import type { PoolOptions } from '../worker/pool-plan.ts';

/** What `startLocal` and `connect` both take. */
export interface ClientOptions {
  /** Fails a call with `TIMEOUT` after this many milliseconds, unless it has a `timeoutMs` of its own. Default: none. */
  callTimeoutMs?: number;
  /** How many milliseconds a call waits for an actor that cannot be reached. Default: 300,000. */
  unavailableTimeoutMs?: number;
  /** Their `outgoing` functions run around this client's calls, the first one outermost. Default: none. */
  interceptors?: Interceptor[];
  /** The least level that is logged, on standard error. Default: `ACTORCLUSTER_LOG_LEVEL`, else `'info'`. */
  logLevel?: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal' | 'silent';
}

/** Where a local cluster's metrics go. */
export interface MetricsOptions {
  /** `'console'` logs them at debug level; the others serve `/metrics`. Default: `'console'`, or with a port `'prometheus'`. */
  backend?: 'console' | 'prometheus' | 'cluster';
  /** The port of `/metrics`, on loopback. Default: 15031, for the backends that serve one. */
  port?: number;
}

/** Where a local cluster serves its dashboard and HTTP API. */
export interface WebOptions {
  /** The port; 0 takes a free one. */
  port: number;
  /** The address to listen on. Default: loopback. */
  host?: string;
  /** What requests must give as `Authorization: Bearer`. Default: none, which is allowed on loopback only. */
  token?: string;
}

/** Options of `startLocal`. */
export interface LocalOptions extends ClientOptions {
  /** The module that exports the actor classes: the path or URL of a `.ts`, `.js` or `.mjs` file, or a package's name. */
  actors: string | URL;
  /** Files or packages that each pool loads before the actors module, such as a tracing SDK. Default: none. */
  preload?: (string | URL)[];
  /** A count of pools labelled `cpu`, or a list of pools. Default: the number of usable CPUs. */
  pools?: number | PoolOptions[];
  /** Device ids, or `['all']`. Each gets one more pool, labelled `gpu`, which sees that device alone. Default: none. */
  gpus?: string[];
  /** The folder in which durable actors outlive the process. Default: none, so there are no durable actors. */
  dataDir?: string | URL;
  /** Moves actors from busy pools to idle ones, as a cluster does. Default: false. */
  rebalance?: boolean;
  /** How many milliseconds a move, a destroy or `close()` waits for running calls. Default: 120,000. */
  drainMs?: number;
  /** Shared memory for large values: bytes, a size such as `'2 GiB'`, or a share of `/dev/shm`. Default: `'40%'`. */
  cacheMemory?: number | string;
  /** The folders that take large values when that memory is full. Default: the temp folder. */
  spillPaths?: string[];
  /** Where metrics go. Default: `{ backend: 'console' }`. */
  metrics?: MetricsOptions;
  /** When slow calls and deadlocks are reported. Default: `ACTORCLUSTER_DEBUG`, else each field's own. */
  debug?: DebugOptions;
  /** Serves the dashboard, at `cluster.webEndpoint`. Default: off. */
  web?: WebOptions;
}

/** Options of `connect`. */
export interface ConnectOptions extends ClientOptions {
  /** One NATS URL or several; `host:port` is enough. Default: `ACTORCLUSTER_ENDPOINT`. */
  endpoint?: string | string[];
  /**
   * The cluster's token, which also allows running code in it. A function is asked again for each reconnection.
   * Default: `ACTORCLUSTER_TOKEN`.
   */
  token?: string | (() => string);
  /** The path or the text of a NATS user's `.creds` file. Default: `ACTORCLUSTER_CREDS`. */
  creds?: string;
  /** A NATS user's nkey seed, or the path of a file that holds it. Default: `ACTORCLUSTER_NKEY`. */
  nkey?: string;
  /** The JetStream domain of the store, as behind a leaf node. Default: `ACTORCLUSTER_JS_DOMAIN`, else the server's own. */
  jsDomain?: string;
  /**
   * TLS settings, as the NATS client takes them: `caFile`, `certFile` and `keyFile` for a client certificate, and
   * `handshakeFirst`. Default: `ACTORCLUSTER_TLS_CA`, `_TLS_CERT`, `_TLS_KEY` and `_TLS_FIRST`; with none of them, TLS
   * only if the server or a `tls://` endpoint asks for it.
   */
  tls?: TlsOptions | undefined;
  /** The cluster's name, by which clusters share a NATS. Default: `ACTORCLUSTER_CLUSTER`, else `'default'`. */
  cluster?: string;
  /** An actors module to bundle with its imports and ship to the workers. Default: none; the workers' own is used. */
  actors?: string | URL;
  /** Packages that are not shipped, for the workers' image to provide. Default: none. */
  external?: string[];
  /**
   * More to ship with the code: files, folders or patterns such as `'data/*.csv'`, from the folder of the module's
   * `package.json`, or names of packages. Default: none; what the code plainly reads is found without it.
   */
  include?: (string | URL)[];
}

export const logLevelRule = oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent');
const port = integer(0, 65_535);
const anyText = rule('a string', (value) => typeof value === 'string');
export const deviceId = rule(
  'one device id, as a string',
  (value) => typeof value === 'string' && /^[^\s,\0]+$/.test(value),
);

const CLIENT_RULES: Rules<ClientOptions> = {
  callTimeoutMs: milliseconds,
  unavailableTimeoutMs: milliseconds,
  interceptors: listOf(rule('what defineInterceptor has returned', isInterceptor)),
  logLevel: logLevelRule,
};

export const LOCAL_RULES: Rules<LocalOptions> = {
  ...CLIENT_RULES,
  actors: pathOrUrl,
  preload: listOf(pathOrUrl),
  pools: either(
    integer(0, 1024),
    listOf(shape({ label: text, env: environment, core: integer(0) } satisfies Rules<PoolOptions>)),
  ),
  gpus: listOf(deviceId),
  dataDir: pathOrUrl,
  rebalance: flag,
  drainMs: milliseconds,
  cacheMemory: size,
  spillPaths: listOf(text),
  metrics: shape({ backend: oneOf('console', 'prometheus', 'cluster'), port } satisfies Rules<MetricsOptions>),
  debug: debugRule,
  web: shape({ port, host: text, token: text } satisfies Rules<WebOptions>, ['port']),
};

export const CONNECT_RULES: Rules<ConnectOptions> = {
  ...CLIENT_RULES,
  endpoint: either(text, listOf(text)),
  token: rule('text, or a function that returns it', (value) => anyText.accepts(value) || typeof value === 'function'),
  creds: text,
  nkey: text,
  jsDomain: text,
  tls: anyObject,
  cluster: text,
  actors: pathOrUrl,
  external: listOf(text),
  include: listOf(pathOrUrl),
};
