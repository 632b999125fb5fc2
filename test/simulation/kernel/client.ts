// The real client in a simulated process, put together as `connect` does.
import type { Cluster } from '../../../runtime/actor/cluster.ts';
import { createCluster } from '../../../runtime/client/api/cluster.ts';
import { createClient } from '../../../runtime/start/client.ts';
import { DEFAULT_DRAIN_MS } from '../../../runtime/system/timing.ts';
import type { Node } from './node.ts';

/** The cluster may be used only in steps of that node's process, as `process.run` starts them. */
export function connectClient(node: Node): Promise<Cluster> {
  return node.process.run(async () => {
    const connection = await node.join();
    const caller = createClient(connection, {}, node.process.log);
    const context = { caller, store: connection.store, code: undefined, drainMs: DEFAULT_DRAIN_MS };
    return createCluster(context, async () => node.process.exit());
  });
}
