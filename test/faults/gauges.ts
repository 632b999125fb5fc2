// What the soak measures. Processes are read from /proc, so this needs Linux.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { until, type RoleProcess, type TestCluster } from '../support/cluster.ts';
import { poolsOf } from './fleet.ts';

const MIB = 2 ** 20;

export interface Gauge {
  name: string;
  value: number;
  /** Growth up to this much is noise: a heap that has not been collected, or work in flight. */
  slack: number;
}

export async function readGauges(cluster: TestCluster): Promise<Gauge[]> {
  const pools = await poolsOf(cluster.workers);
  const roles = {
    clients: [process.pid],
    supervisor: cluster.supervisors.map(({ pid }) => pid),
    workers: cluster.workers.map(({ pid }) => pid),
    pools,
  };
  const [server, store] = await Promise.all([cluster.nats.monitor('/varz'), cluster.nats.monitor('/jsz')]);
  const files = readdirSync(cluster.nats.storeDir, { recursive: true }) as string[];
  const sizeOf = (file: string) => statSync(join(cluster.nats.storeDir, file), { throwIfNoEntry: false })?.size ?? 0;
  const live = async (processes: RoleProcess[]) => sum(await Promise.all(processes.map(liveBytesOf)), Number) / MIB;
  return [
    { name: 'supervisor: live MiB', value: await live(cluster.supervisors), slack: cluster.supervisors.length },
    { name: 'agents: live MiB', value: await live(cluster.workers), slack: cluster.workers.length },
    ...Object.entries(roles).flatMap(([role, pids]) => [
      { name: `${role}: private MiB`, value: sum(pids, privateBytes) / MIB, slack: 12 * pids.length },
      { name: `${role}: descriptors`, value: sum(pids, (pid) => readdirSync(`/proc/${pid}/fd`).length), slack: 8 },
    ]),
    { name: 'pools: mapped shared MiB', value: sum(pools, sharedBytes) / MIB, slack: 16 },
    { name: 'NATS: connections', value: server.connections, slack: 4 },
    { name: 'NATS: subscriptions', value: server.subscriptions, slack: 12 },
    // The markers of the last three minutes' deletes are about 5,000, and vary with the rate. A leak would add 20,000.
    { name: 'store: messages', value: store.messages, slack: 1500 },
    { name: 'store: MiB', value: store.bytes / MIB, slack: 2 },
    { name: 'store: MiB on disk', value: sum(files, sizeOf) / MIB, slack: 16 },
  ];
}

/** Asks a process that has loaded live-heap.cjs. */
async function liveBytesOf(role: RoleProcess): Promise<number> {
  const readings = () => [...role.stdout().matchAll(/^live bytes \d+: (\d+)\n/gm)];
  const before = readings().length;
  role.signal('SIGUSR2');
  return Number((await until(`${role.name} has measured its heap`, () => readings()[before]))[1]);
}

function privateBytes(pid: number): number {
  return 1024 * Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
}

function sharedBytes(pid: number): number {
  const mappings = readFileSync(`/proc/${pid}/maps`, 'utf8').matchAll(/^(\w+)-(\w+) ...s /gm);
  return sum([...mappings], ([, start, end]) => Number(BigInt(`0x${end}`) - BigInt(`0x${start}`)));
}

function sum<T>(items: T[], valueOf: (item: T) => number): number {
  return items.reduce((total, item) => total + valueOf(item), 0);
}
