// Runs beside each NATS server while one becomes several. The pod is not ready, and so gets no clients, until this says so.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { jetstreamManager, type JetStreamManager, type StreamInfo } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { userOfToken } from '../api/tokens.ts';
import { pause } from '../kube/backoff.ts';
import { Volume } from './volume.ts';

const RETRY_MS = 500;
/** The server reads a large stream's index before it answers the creation. */
const CREATE_MS = 60_000;
const REQUEST_MS = 2000;
const STREAM_NOT_FOUND = 10059;

type Streams = JetStreamManager['streams'];

export interface GrowthOptions {
  /** The server's name, which is its tag too. That of the server with the data ends in `-0`. */
  server: string;
  /** The server's `store_dir`. */
  folder: string;
}

export interface CarryOverOptions extends GrowthOptions {
  /** The URL of that server, on loopback. */
  endpoint: string;
  token: string | undefined;
  /** How many servers there will be. */
  copies: number;
  /** Default: every address. */
  host?: string;
  /** Serves /readyz. 0 takes a free port. */
  port: number;
  log: Record<'info', (fields: object, message: string) => void>;
}

const isFirst = ({ server }: GrowthOptions): boolean => server.endsWith('-0');

/** Prepares the server's volume for its start in a cluster. */
export async function setAside(options: GrowthOptions): Promise<void> {
  if (isFirst(options)) await new Volume(options.folder).setAside();
}

async function adopt(volume: Volume, server: string, quick: Streams, patient: Streams): Promise<void> {
  for (const { config, isEmpty } of await volume.streams()) {
    // No client has reached this cluster yet, so a stream of this name can only be left from an earlier attempt.
    await quick.delete(config.name).catch((error: { code?: number }) => {
      if (error.code !== STREAM_NOT_FOUND) throw error as Error;
    });
    await volume.putBack(config.name);
    const { state } = await patient.add({ ...config, num_replicas: 1, placement: { cluster: '', tags: [server] } });
    if (state.last_seq === 0 && !isEmpty) throw new Error(`NATS did not take up the files of ${config.name}`);
  }
  await volume.finish();
}

async function replicate(streams: Streams, { config }: StreamInfo, copies: number): Promise<void> {
  // NATS refuses a change of the placement and of the copies in one request.
  if (config.placement?.tags?.length) await streams.update(config.name, { placement: { cluster: '', tags: [] } });
  if (config.num_replicas < copies) await streams.update(config.name, { num_replicas: copies });
}

function isReplicated({ cluster }: StreamInfo, copies: number): boolean {
  const followers = cluster?.replicas?.filter(({ current, offline, lag }) => current && !offline && !lag) ?? [];
  return Boolean(cluster?.leader) && followers.length + 1 >= copies;
}

/** One attempt at all that is left to do. Throws what it is waiting for. */
async function advance(options: CarryOverOptions, onReady: () => void): Promise<void> {
  const { endpoint, token, server, copies } = options;
  // The certificate names the Service, and this connection never leaves the pod.
  const tls = endpoint.startsWith('tls:') ? { rejectUnauthorized: false } : undefined;
  // The server takes the one or the other, by whether the token is being replaced.
  const login = token && { token, user: userOfToken(token), pass: token };
  const nats = await connect({ servers: endpoint, ...login, tls, reconnect: false, timeout: REQUEST_MS });
  try {
    const open = async (timeout: number): Promise<Streams> =>
      (await jetstreamManager(nats, { timeout, checkAPI: false })).streams;
    const streams = await open(REQUEST_MS);
    if (isFirst(options)) {
      const volume = new Volume(options.folder);
      if (!volume.isFinished) await adopt(volume, server, streams, await open(CREATE_MS));
      onReady();
    }
    const names = await streams.names().next();
    const infos = await Promise.all(names.map((name) => streams.info(name)));
    if (isFirst(options)) for (const info of infos) await replicate(streams, info, copies);
    if (infos.length === 0 || !infos.every((info) => isReplicated(info, copies))) {
      throw new Error(`the data does not have ${copies} copies yet`);
    }
    onReady();
  } finally {
    await nats.close();
  }
}

/** The first server is ready once it serves its streams in the cluster. The others are ready once they have copies. */
export async function carryOver(options: CarryOverOptions): Promise<{ port: number; stop(): Promise<void> }> {
  const { log, copies } = options;
  const stopping = new AbortController();
  let ready = false;
  const probe = createServer((_request, response) => response.writeHead(ready ? 200 : 503).end());
  await once(probe.listen(options.port, options.host), 'listening');

  const run = async (): Promise<void> => {
    for (let last = ''; !stopping.signal.aborted; await pause(RETRY_MS, stopping.signal)) {
      try {
        await advance(options, () => (ready = true));
        return log.info({ copies }, 'Every server has a copy of the data.');
      } catch (error) {
        const { message } = error as Error;
        if (message !== last) log.info({}, `Waiting for NATS: ${(last = message)}`);
      }
    }
  };
  const running = run();
  return {
    port: (probe.address() as AddressInfo).port,
    async stop() {
      stopping.abort();
      probe.close();
      probe.closeAllConnections();
      await running;
    },
  };
}
