// Real NATS servers for tests and benchmarks, on loopback only.
import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { launchNats, type NatsProcess } from './nats-launch.ts';

const HOST = '127.0.0.1';

export interface NatsOptions {
  /** What clients must present. Default: none. */
  token?: string;
  /** Default: true. */
  jetstream?: boolean;
  /** Requires TLS, with a new self-signed certificate: see `caFile`. Default: false. */
  tls?: boolean;
  /** The largest message, in bytes. Default: 1 MiB. */
  maxPayload?: number;
  /** The bytes that may wait for one client before the server cuts it off. Default: 64 MiB. */
  maxPending?: number;
  /** JetStream's disk quota (`max_file_store`) of each server, in bytes. Default: most of the disk. */
  maxStorage?: number;
  /** Default: a free one. */
  port?: number;
  /** JetStream's domain. Default: none. */
  domain?: string;
  /** More of the server's configuration, such as `accounts` or `leafnodes`. */
  config?: object;
}

export interface NatsServer {
  url: string;
  port: number;
  /** The certificate to trust, with `tls`. */
  caFile: string | undefined;
  /** Where JetStream keeps its files. */
  storeDir: string;
  /** Kills the server and keeps its data. */
  kill(): Promise<void>;
  /** Starts it again after `kill`, on the same port and data. */
  start(): Promise<void>;
  /** `kill`, a wait of `downMs` (default 0), then `start`. */
  restart(downMs?: number): Promise<void>;
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** The JSON at a path of the monitoring port, such as `/connz?subs=1`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  monitor<T = any>(path: string): Promise<T>;
  /** Kills the server and removes its data. */
  stop(): Promise<void>;
}

export interface NatsCluster {
  servers: NatsServer[];
  urls: string[];
  /** Every URL, joined by commas. */
  url: string;
  stop(): Promise<void>;
}

export function startNats(options: NatsOptions = {}): Promise<NatsServer> {
  return startServer(options, {});
}

/** Resolves once the servers listen. JetStream may still be electing its leader, as it may for a user. */
export async function startNatsCluster(size = 3, options: Omit<NatsOptions, 'port'> = {}): Promise<NatsCluster> {
  const routePorts = await Promise.all(Array.from({ length: size }, freePort));
  const routes = routePorts.map((port) => `nats://${HOST}:${port}`);
  const servers = await Promise.all(
    routePorts.map((port, index) =>
      startServer(options, {
        server_name: `nats-${index}`,
        // Clients that a test sends through a proxy must not learn a way around it.
        cluster: { name: 'test', listen: `${HOST}:${port}`, routes, no_advertise: true },
      }),
    ),
  );
  const urls = servers.map((server) => server.url);
  return { servers, urls, url: urls.join(), stop: async () => void (await Promise.all(servers.map((s) => s.stop()))) };
}

const handedOut = new Set<number>();

/** A free port below the range of outgoing connections, so that none of them takes it while its server is down. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(16_000, 30_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const probe = createServer();
    const free = await new Promise((resolve) => {
      probe.once('error', () => resolve(false)).listen(port, HOST, () => probe.close(() => resolve(true)));
    });
    if (free) return port;
  }
}

async function startServer(options: NatsOptions, extraConfig: object): Promise<NatsServer> {
  const folder = await mkdtemp(join(tmpdir(), 'actorcluster-nats-'));
  const [port, monitorPort] = [options.port ?? (await freePort()), await freePort()];
  const storeDir = join(folder, 'store');
  const tls = options.tls ? await makeCertificate(folder) : undefined;
  const config = {
    listen: `${HOST}:${port}`,
    http: `${HOST}:${monitorPort}`,
    max_payload: options.maxPayload,
    max_pending: options.maxPending,
    authorization: options.token === undefined ? undefined : { token: options.token },
    jetstream:
      options.jetstream === false
        ? undefined
        : { store_dir: storeDir, max_file_store: options.maxStorage, domain: options.domain },
    tls,
    ...extraConfig,
    ...options.config,
  };
  const configFile = join(folder, 'nats.conf');
  await writeFile(configFile, JSON.stringify(config, undefined, 2));

  const ask = (path: string) => fetch(new URL(path, `http://${config.http}`), { signal: AbortSignal.timeout(20_000) });
  let running: NatsProcess | undefined;
  const server: NatsServer = {
    url: `nats://${config.listen}`,
    port,
    caFile: tls?.cert_file,
    storeDir,
    async kill() {
      const dying = running;
      running = undefined;
      await dying?.kill();
    },
    async start() {
      running ??= await launchNats(configFile);
      await untilReady(running, () => ask('/healthz?js-server-only=true'));
    },
    async restart(downMs = 0) {
      await server.kill();
      await sleep(downMs);
      await server.start();
    },
    pause: async () => running?.signal('SIGSTOP'),
    resume: async () => running?.signal('SIGCONT'),
    monitor: async (path) => (await ask(path)).json() as never,
    async stop() {
      await server.kill();
      await rm(folder, { recursive: true, force: true });
    },
  };
  await server.start().catch((error) => server.stop().then(() => Promise.reject(error)));
  return server;
}

async function untilReady(server: NatsProcess, health: () => Promise<Response>): Promise<void> {
  for (const deadline = Date.now() + 50_000; Date.now() < deadline; await sleep(20)) {
    const answer = await health().catch(() => undefined);
    await answer?.arrayBuffer();
    if (answer?.ok) return;
    if (server.failure() !== undefined) throw new Error(`nats-server ended as it started:\n${server.failure()}`);
  }
  throw new Error('nats-server did not become ready in 50 s.');
}

async function makeCertificate(folder: string): Promise<{ cert_file: string; key_file: string }> {
  const files = { cert_file: join(folder, 'cert.pem'), key_file: join(folder, 'key.pem') };
  await promisify(execFile)('openssl', [
    ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost'.split(' '),
    ...['-addext', `subjectAltName=DNS:localhost,IP:${HOST}`, '-out', files.cert_file, '-keyout', files.key_file],
  ]);
  return files;
}
