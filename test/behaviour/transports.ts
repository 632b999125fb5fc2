// The ways to get a cluster of two pools that knows the suite's actors and can keep durable ones.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, startLocal, type Cluster, type LocalOptions } from 'actorcluster';
import { vi } from 'vitest';
import { startCluster } from '../support/cluster.ts';

export const actors = new URL('./actors/index.ts', import.meta.url);

export type Settings = Pick<LocalOptions, 'drainMs' | 'debug' | 'gpus' | 'callTimeoutMs' | 'unavailableTimeoutMs'>;

export interface Running {
  cluster: Cluster;
  logs(): string;
  stop(): Promise<void>;
}

export interface Transport {
  name: string;
  start(settings: Settings): Promise<Running>;
}

let written: string | undefined;

/** Keeps what local clusters log out of the test report, and returns a way to read it from now on. */
export function captureLogs(): () => string {
  if (written === undefined) {
    written = '';
    vi.spyOn(process.stderr, 'write').mockImplementation((text) => ((written += String(text)), true));
  }
  const from = written.length;
  return () => written!.slice(from);
}

function local(name: string, sharedMemory: 'off' | undefined): Transport {
  return {
    name,
    async start(settings) {
      const logs = captureLogs();
      const dataDir = mkdtempSync(join(tmpdir(), 'actor-data-'));
      vi.stubEnv('ACTORCLUSTER_SHARED_MEMORY', sharedMemory);
      const cluster = await startLocal({ actors, pools: 2, dataDir, ...settings }).finally(() => vi.unstubAllEnvs());
      return { cluster, logs, stop: () => cluster.close().finally(() => rmSync(dataDir, { recursive: true })) };
    },
  };
}

export const rings = local('rings', undefined);
export const sockets = local('sockets', 'off');

/** Two workers of one pool each, so that calls between the pools cross NATS too. */
export const nats: Transport = {
  name: 'NATS',
  async start({ drainMs, debug = {}, gpus, ...client }) {
    const ownLogs = captureLogs();
    const servers = await startCluster({
      workers: [{}, { gpus }],
      worker: { drainSeconds: drainMs && drainMs / 1000 },
      env: { ACTORCLUSTER_DEBUG: JSON.stringify(debug) },
    });
    const cluster = await connect({ ...servers.connectOptions, actors, ...client }).catch(async (error) => {
      await servers.stop();
      throw error;
    });
    return { cluster, logs: () => servers.logs() + ownLogs(), stop: () => cluster.close().finally(servers.stop) };
  },
};

export const transports = [rings, sockets, nats];
