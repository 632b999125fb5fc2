// The real `PoolProgram` in a simulated process, and its agent's hold on it.
import type { ClusterConnection } from '../../../runtime/client/cluster-connection.ts';
import { PoolProgram } from '../../../runtime/pool/process/pool-program.ts';
import type { FromPool } from '../../../runtime/wire/pool-control.ts';
import type { PoolHandle } from '../../../runtime/worker/environment.ts';
import type { HostLinks } from './host-links.ts';
import type { Node } from './node.ts';
import type { SimulatedProcess } from './process.ts';

const CHANNEL_MS = 0.1;
const QUICK_ANSWER_MS = 250;

export interface PoolParts {
  node: Node;
  agent: SimulatedProcess;
  links: HostLinks;
  /** The exports of the actors module. */
  actors: object;
  onMessage(message: FromPool): void;
}

/** As a real pool decides it. */
async function isCutOff({ connection }: Node, { findLeader }: ClusterConnection): Promise<boolean> {
  if (!connection.connected) return true;
  const [leader, quick] = await Promise.all([findLeader(), connection.roundTrip(QUICK_ANSWER_MS)]);
  return !leader && (quick || !connection.connected);
}

export function startPool({ node, agent, links, actors, onMessage }: PoolParts): PoolHandle {
  const { process } = node;
  let cause = 'it was killed by SIGKILL.';
  const program = new PoolProgram({
    env: process.env,
    send: (message) => void (process.state !== 'ended' && agent.post(() => onMessage(message), CHANNEL_MS)),
    exit(code) {
      cause = `it exited with code ${code}.`;
      process.exit();
    },
    setUp: () => process.log,
    loadModule: async () => ({ ...actors }),
    async connect({ address: self }, _log, onFault) {
      const joined = await node.join({ self, host: links.transportOf(process), onFault });
      return { ...joined, isCutOff: () => isCutOff(node, joined) };
    },
  });
  // Node takes a while to start, and reads no message before.
  process.scheduler.schedule(process.scheduler.now + process.random.between(20, 150), process.pause(), 'quiet');
  agent.onEnd((silently) => process.crash(silently));
  return {
    pid: process.pid,
    exited: new Promise((resolve) => process.onEnd(() => agent.post(() => resolve({ cause }), CHANNEL_MS))),
    send: (message) => process.post(() => program.receive(message), CHANNEL_MS),
    kill: () => process.crash(),
    // Between two steps no call's code is executing.
    currentCall: () => undefined,
  };
}
