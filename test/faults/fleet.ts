// The processes of a fault run. Each worker, supervisor and client reaches NATS through proxies of its own.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { startCluster, type RoleProcess, type TestCluster } from '../support/cluster.ts';
import { startNatsCluster, type NatsCluster } from '../support/nats.ts';
import { startProxy, type TcpProxy } from '../support/proxy.ts';

export const POOLS = 2;
/** Small enough to be filled in a moment. */
const STORE_LIMIT = '--store-max-bytes=32Mi';

/** One party's ways to the servers. */
export interface Uplink {
  name: string;
  endpoint: string;
  proxies: TcpProxy[];
}

/** Lets one task at a time use something. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();
  waiting = 0;

  take<T>(task: () => Promise<T>): Promise<T> {
    this.waiting++;
    const result = this.#last.then(task).finally(() => this.waiting--);
    this.#last = result.catch(() => {});
    return result;
  }
}

/** A place for a worker or a supervisor, which one process after another fills. */
export interface Seat {
  uplink: Uplink;
  process: RoleProcess;
  /** The latest process that became ready. */
  started: RoleProcess;
  turns: Turns;
  /** Starts the next process, by default under the name of the last, and waits until it is ready. */
  refill(renamed?: boolean): Promise<void>;
}

export class Fleet {
  nats!: NatsCluster;
  cluster!: TestCluster;
  readonly uplinks: Uplink[] = [];
  readonly workers: Seat[] = [];
  readonly supervisors: Seat[] = [];
  #started = 0;

  async start(workers: number, supervisors: number): Promise<void> {
    this.nats = await startNatsCluster(3);
    this.cluster = await startCluster({ endpoint: this.nats.url, supervisors: 0, workers: 0 });
    const seats = (count: number, role: 'worker' | 'supervisor') =>
      Array.from({ length: count }, async (_, index) => this.#seat(role, await this.uplink(`${role}${index}`)));
    await Promise.all([...seats(workers, 'worker'), ...seats(supervisors, 'supervisor')]);
  }

  async uplink(name: string): Promise<Uplink> {
    const proxies = await Promise.all(this.nats.servers.map((server) => startProxy(server.port)));
    const uplink = { name, proxies, endpoint: proxies.map((proxy) => proxy.url).join() };
    this.uplinks.push(uplink);
    this.uplinks.sort((a, b) => a.name.localeCompare(b.name));
    return uplink;
  }

  /** A worker beside the seated ones. */
  async addWorker(): Promise<RoleProcess> {
    const worker = await this.cluster.addWorker({ name: `extra-${this.#started++}`, pools: 1, wait: false });
    await ready(worker);
    return worker;
  }

  /** Waits until the leader knows of every pool that runs, and of no other. */
  async whole(listPools: () => Promise<{ pid: number }[]>): Promise<void> {
    for (; ; await sleep(250)) {
      const ended = [...this.workers, ...this.supervisors].find(({ process }) => !process.running());
      if (ended) throw new Error(`${ended.process.name} ended by itself.`);
      const known = (await listPools()).map(({ pid }) => pid);
      const running = await poolsOf(this.workers.map(({ process }) => process));
      if (known.length === POOLS * this.workers.length && known.every((pid) => running.includes(pid))) return;
    }
  }

  async stop(): Promise<void> {
    await this.cluster?.stop();
    await Promise.all(this.uplinks.flatMap(({ proxies }) => proxies.map((proxy) => proxy.stop())));
    await this.nats?.stop();
  }

  async #seat(role: 'worker' | 'supervisor', uplink: Uplink): Promise<void> {
    const seat = { uplink, turns: new Turns() } as Seat;
    let name = uplink.name;
    seat.refill = async (renamed) => {
      const options = { endpoint: uplink.endpoint, wait: false };
      if (renamed) name = `${uplink.name}-${this.#started++}`;
      seat.process = await (role === 'worker'
        ? this.cluster.addWorker({ ...options, name, pools: POOLS })
        : this.cluster.addSupervisor({ ...options, args: [STORE_LIMIT] }));
      await ready(seat.process);
      seat.started = seat.process;
    };
    const seats = role === 'worker' ? this.workers : this.supervisors;
    seats[Number(uplink.name.slice(role.length))] = seat;
    await seat.refill();
  }
}

/** The process ids of these workers' pools, those that are only starting and each worker's spare included. */
export async function poolsOf(workers: RoleProcess[]): Promise<number[]> {
  const { stdout } = await promisify(execFile)('ps', ['-A', '-ww', '-o', 'ppid=,pid=,args='], { maxBuffer: 2 ** 26 });
  return [...stdout.matchAll(/^ *(\d+) +(\d+) .*pool\.js/gm)]
    .filter(([, parent]) => workers.some((worker) => worker.running() && worker.pid === Number(parent)))
    .map(([, , pid]) => Number(pid));
}

/** Faults in a row can keep a cluster without a leader for long, so only the limit of the round ends this wait. */
function ready(process: RoleProcess): Promise<void> {
  return process.ready().catch((error) => (process.running() ? ready(process) : Promise.reject(error)));
}
