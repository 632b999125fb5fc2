// A pool of a simulated worker.
import type { ClusterConnection } from '../../../runtime/client/cluster-connection.ts';
import type { HostLinks } from '../../../runtime/testing/host-links.ts';
import { startVirtualPool, type VirtualPool, type VirtualPoolParts } from '../../../runtime/testing/virtual-pool.ts';
import type { Node } from './node.ts';

const QUICK_ANSWER_MS = 250;

export interface PoolParts extends Pick<VirtualPoolParts, 'agent' | 'actors' | 'onMessage'> {
  node: Node;
  links: HostLinks;
}

/** As a real pool decides it. */
async function isCutOff({ connection }: Node, { findLeader }: ClusterConnection): Promise<boolean> {
  if (!connection.connected) return true;
  const [leader, quick] = await Promise.all([findLeader(), connection.roundTrip(QUICK_ANSWER_MS)]);
  return !leader && (quick || !connection.connected);
}

export function startPool({ node, links, ...parts }: PoolParts): VirtualPool {
  const { process } = node;
  // Node takes a while to start, and reads no message before.
  process.scheduler.schedule(process.scheduler.now + process.random.between(20, 150), process.pause(), 'quiet');
  return startVirtualPool({
    ...parts,
    process,
    setUp: () => process.log,
    async connect({ address: self }, _log, onFault) {
      const joined = await node.join({ self, host: links.transportOf(process), onFault });
      return { ...joined, isCutOff: () => isCutOff(node, joined) };
    },
  });
}
