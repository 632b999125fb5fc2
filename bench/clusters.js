import { connect, startLocal } from 'actorcluster';
import { ACTORS } from './measure.js';

/** Runs `use` on a local cluster. The peers have one process or thread to call, so this has one pool. */
export async function withLocal(options, use) {
  const cluster = await startLocal({ actors: ACTORS, pools: 1, ...options });
  try {
    return await use(cluster);
  } finally {
    await cluster.close();
  }
}

/** Runs `use` on a client of a real cluster, which it gets as its second argument. */
export async function withNats(options, use) {
  const { tsImport } = await import('tsx/esm/api');
  const { startCluster } = await tsImport('../test/support/cluster.ts', import.meta.url);
  const processes = await startCluster({ worker: { actors: ACTORS }, ...options });
  let cluster;
  try {
    cluster = await connect(processes.connectOptions);
    return await use(cluster, processes);
  } finally {
    await cluster?.close();
    await processes.stop();
  }
}
