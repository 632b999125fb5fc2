import { createLog, type LogLevel } from '../observe/logs/log.ts';
import type { Activation } from '../pool/activation/activation.ts';
import { RpcEndpoint } from '../rpc/endpoint.ts';
import { embeddedLeader } from '../rpc/leader-client.ts';
import { remoteStore } from '../rpc/remote-store.ts';
import type { Address } from '../transport/link.ts';
import type { FromPool } from '../wire/pool-control.ts';
import type { PoolHandle } from '../worker/environment.ts';
import type { HostLinks } from './host-links.ts';
import { startVirtualPool, type VirtualPool } from './virtual-pool.ts';
import type { VirtualProcess } from './virtual-process.ts';

export interface TestPoolParts {
  /** The process of the client, the supervisor and the agent, and its address. */
  main: VirtualProcess;
  address: Address;
  links: HostLinks;
  actors: object;
  spawn(): VirtualProcess;
}

const activationsOf = ({ program }: VirtualPool): Activation[] => program.runtime?.activations.toArray() ?? [];

/** Starts the pools of a test cluster, and looks into them. */
export class TestPools {
  readonly #running = new Set<VirtualPool>();

  constructor(private readonly parts: TestPoolParts) {}

  get activations(): Activation[] {
    return [...this.#running].flatMap(activationsOf);
  }

  start(onMessage: (message: FromPool) => void): PoolHandle {
    const { main, address, links, actors } = this.parts;
    const process = this.parts.spawn();
    const pool = startVirtualPool({
      ...{ process, agent: main, actors, onMessage },
      setUp: (config) => createLog(config.logLevel as LogLevel, { pool: config.pool.id }),
      connect({ address: self }, log, onFault) {
        const rpc = new RpcEndpoint({ env: process.env, self, host: links.transportOf(process), log, onFault });
        return Promise.resolve({ rpc, findLeader: embeddedLeader(address), store: remoteStore(rpc, address) });
      },
    });
    this.#running.add(pool);
    process.onEnd(() => {
      this.#running.delete(pool);
      // The timers and sockets of a crashed pool's actors are real. Their signals are the only way to end them.
      main.post(() => activationsOf(pool).forEach((activation) => activation.discard()));
    });
    return pool;
  }
}
