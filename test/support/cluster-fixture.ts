// A `test` whose clusters, clients and files are removed after it, and whose failures show the processes' logs.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { connect, type Cluster, type ConnectOptions } from 'actorcluster';
import { test as base } from 'vitest';
import { startCluster, type ClusterOptions, type TestCluster } from './cluster.ts';

export const ACTORS = new URL('./cluster-actors.ts', import.meta.url);

export interface Rig {
  /** Starts a cluster whose workers have the module `ACTORS`, unless the options say otherwise. */
  start(options?: ClusterOptions): Promise<TestCluster>;
  connect(to: TestCluster, options?: Partial<ConnectOptions>): Promise<Cluster>;
  /** Stops this after the test, before whatever was started earlier. */
  own<Thing extends { stop(): unknown }>(thing: Thing): Thing;
  /** A path in the test's own folder. With `text`, the file is written. */
  file(name: string, text?: string): string;
  /** The lines of a file in that folder; none if it does not exist. */
  lines(name: string): string[];
}

export const test = base.extend<{ rig: Rig }>({
  async rig({ task }, use) {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'actorcluster-test-')));
    const owned: { stop(): unknown }[] = [];
    const clusters: TestCluster[] = [];
    const rig: Rig = {
      async start(options = {}) {
        const started = rig.own(await startCluster({ ...options, worker: { actors: ACTORS, ...options.worker } }));
        clusters.push(started);
        return started;
      },
      async connect(to, options) {
        const cluster = await connect({ ...to.connectOptions, logLevel: 'error', ...options });
        rig.own({ stop: () => cluster.close() });
        return cluster;
      },
      own: (thing) => (owned.unshift(thing), thing),
      file(name, text) {
        const path = join(folder, name);
        mkdirSync(dirname(path), { recursive: true });
        if (text !== undefined) writeFileSync(path, text);
        return path;
      },
      lines: (name) =>
        existsSync(rig.file(name)) ? readFileSync(rig.file(name), 'utf8').split('\n').slice(0, -1) : [],
    };
    await use(rig);
    if (task.result?.state === 'fail') console.error(clusters.map((each) => each.logs().slice(-20_000)).join('\n'));
    for (const thing of owned) await thing.stop();
    rmSync(folder, { recursive: true });
  },
});

export function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // An orphan that has ended stays listed until the system's first process collects it.
    return !existsSync('/proc') || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
