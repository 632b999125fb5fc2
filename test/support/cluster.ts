// A real cluster on loopback: NATS, with supervisors and workers as processes of dist/cli.js.
import { execFileSync } from 'node:child_process';
import { launch, runCli, until, type CliProcess, type LaunchOptions } from './cluster-process.ts';
import { startNats, type NatsOptions, type NatsServer } from './nats.ts';

export { CLI, launch, runCli, until, type CliProcess } from './cluster-process.ts';

export interface RoleOptions extends LaunchOptions {
  /** This process's own way to NATS, such as a proxy. Default: the cluster's. */
  endpoint?: string;
  /** More flags. */
  args?: string[];
  /** With false, does not wait until the process is ready. Default: true. */
  wait?: boolean;
}

export interface WorkerOptions extends RoleOptions {
  /** Default: `w1`, `w2` and so on. */
  name?: string;
  group?: string;
  /** Default: 1. */
  pools?: number;
  gpus?: string[];
  /** The worker's own actors module. */
  actors?: string | URL;
  drainSeconds?: number;
  metrics?: 'console' | 'prometheus' | 'cluster';
}

export interface ClusterOptions {
  /** Options for a server of the cluster's own. */
  nats?: NatsOptions;
  /** Servers that the caller runs, joined by commas. With it, no server is started. */
  endpoint?: string;
  /** Default: a fixed one with a server of the cluster's own, else none. */
  token?: string;
  /** The cluster's name. Default: `default`. */
  cluster?: string;
  /** Default: 1. */
  supervisors?: number | RoleOptions[];
  /** Default: 1. */
  workers?: number | WorkerOptions[];
  /** What every worker has unless it says otherwise, later ones included. */
  worker?: WorkerOptions;
  /** Variables for every process. */
  env?: Record<string, string>;
}

export interface RoleProcess extends CliProcess {
  name: string;
  /** What it and its pools have written so far. */
  logs(): string;
  /** Waits until `/readyz` says so. Rejects with the log if the process ends first. */
  ready(): Promise<void>;
  /** The URL of the probe port, once it is open. */
  probeUrl(): Promise<string>;
  /** The URL of the web port of a supervisor or of `web`, once it is open. */
  webUrl(): Promise<string>;
  /** The text at `/metrics`. */
  metrics(): Promise<string>;
  /** The ids of its child processes, pools among them. */
  children(): number[];
  /** Sends a signal to it and to all that descends from it, as systemd does. */
  signalTree(name: NodeJS.Signals): void;
  /** SIGSTOP to it and its pools, as when a machine freezes. */
  pause(): void;
  resume(): void;
}

export type TestCluster = Awaited<ReturnType<typeof startCluster>>;

/** Starts everything at once, and resolves when all is ready. */
export async function startCluster(options: ClusterOptions = {}) {
  const { cluster = 'default', token = options.endpoint ? undefined : 'test-token' } = options;
  const nats = options.endpoint ? undefined : await startNats({ token, ...options.nats });
  const endpoint = options.endpoint ?? nats!.url;
  const env = {
    ACTORCLUSTER_ENDPOINT: endpoint,
    ACTORCLUSTER_TOKEN: token,
    ACTORCLUSTER_CLUSTER: cluster,
    ACTORCLUSTER_TLS_CA: nats?.caFile,
    ...options.env,
  };
  const processes: RoleProcess[] = [];
  const workers: RoleProcess[] = [];
  const supervisors: RoleProcess[] = [];

  async function add(list: RoleProcess[], name: string, command: string[], role: RoleOptions) {
    const args = [...command, '--port=0', ...flags({ endpoint: role.endpoint }), ...(role.args ?? [])];
    const started = asRole(name, launch(args, { cli: role.cli, cwd: role.cwd, env: { ...env, ...role.env } }));
    processes.push(started);
    list.push(started);
    if (role.wait ?? true) await started.ready();
    return started;
  }

  const handle = {
    /** The cluster's own server; undefined where `endpoint` was given. */
    nats: nats as NatsServer,
    endpoint,
    token,
    cluster,
    /** For `connect({ ...connectOptions, actors })`. */
    connectOptions: { endpoint, token, cluster, ...(nats?.caFile && { tls: { caFile: nats.caFile } }) },
    /** The variables that lead a program or the command line to this cluster. */
    env,
    /** In the order of their start, ended ones included. */
    workers,
    supervisors,
    addSupervisor: (role: RoleOptions = {}) =>
      add(supervisors, `supervisor${supervisors.length + 1}`, ['supervisor', '--web-port=0'], role),
    addWeb: (role: RoleOptions = {}) => add([], 'web', ['web', '--web-port=0'], role),
    addWorker(own: WorkerOptions = {}) {
      const all = { ...options.worker, ...own, env: { ...options.worker?.env, ...own.env } };
      const { name = `w${workers.length + 1}`, pools = 1, group, gpus, actors, metrics } = all;
      const given = flags({ name, pools, group, gpus, actors, metrics, 'drain-seconds': all.drainSeconds });
      return add(workers, name, ['worker', ...given], all);
    },
    /** Runs a command such as `status` against this cluster. */
    cli: (...args: string[]) => runCli(args, { env }),
    /** What all its processes have written so far, one process after another. */
    logs: () => processes.map((each) => each.logs()).join(''),
    /** Kills every process, with no drain. */
    async stop() {
      await Promise.all(processes.map((each) => each.kill()));
      await nats?.stop();
    },
    [Symbol.asyncDispose]: (): Promise<void> => handle.stop(),
  };

  const listed = <T>(roles: number | T[] = 1) => (Array.isArray(roles) ? roles : Array<T>(roles).fill({} as T));
  await Promise.all([
    ...listed(options.supervisors).map((role) => handle.addSupervisor(role)),
    ...listed(options.workers).map((role) => handle.addWorker(role)),
  ]).catch((error) => handle.stop().then(() => Promise.reject(error)));
  return handle;
}

function flags(values: Record<string, unknown>): string[] {
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}=${value}`]));
}

/** Adds what a supervisor, a worker or `web` has beyond any other process. */
export function asRole(name: string, started: CliProcess): RoleProcess {
  const logs = () => started.stdout() + started.stderr();
  async function whileRunning<T>(what: string, check: () => T | Promise<T>) {
    const value = await until(`${name} ${what}`, async () => (await check()) || !started.running()).catch(() => {});
    if (value && started.running()) return value as NonNullable<T>;
    if (!started.running()) await started.exited;
    throw new Error(`${name} ${started.running() ? 'runs, but never' : 'ended before it'} ${what}:\n${logs()}`);
  }
  const urlOf = (port: string) =>
    whileRunning(`opened its ${port} port`, () => new RegExp(`The ${port} port is (http:[^\\s"]+)`).exec(logs())?.[1]);
  const get = async (path: string) =>
    fetch(new URL(path, await urlOf('probe')), { signal: AbortSignal.timeout(30_000) });
  const isReady = async () => {
    const response = await get('/readyz').catch(() => undefined);
    await response?.arrayBuffer();
    return response?.ok;
  };
  const children = () => readChildren()(started.pid);
  let paused: number[] = [];
  return {
    ...started,
    name,
    logs,
    children,
    ready: async () => void (await urlOf('probe'), await whileRunning('became ready', isReady)),
    probeUrl: () => urlOf('probe'),
    webUrl: () => urlOf('web'),
    metrics: async () => (await get('/metrics')).text(),
    signalTree(signal) {
      const childrenOf = readChildren();
      const treeOf = (pid: number): number[] => [pid, ...childrenOf(pid).flatMap(treeOf)];
      if (started.running()) signalEach(treeOf(started.pid), signal);
    },
    pause() {
      if (!started.running()) return;
      started.signal('SIGSTOP');
      paused = [started.pid, ...children()];
      signalEach(paused, 'SIGSTOP');
    },
    resume: () => signalEach(paused.splice(0), 'SIGCONT'),
    kill() {
      // A stopped pool cannot notice that its worker has gone.
      signalEach(paused.splice(0), 'SIGKILL');
      return started.kill();
    },
  };
}

/** Reads the machine's processes once, and returns the way to look up the children of one. */
function readChildren(): (parent: number) => number[] {
  const rows = execFileSync('ps', ['-A', '-o', 'ppid=,pid='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number));
  return (parent) => rows.flatMap(([ppid, pid]) => (ppid === parent ? [pid!] : []));
}

function signalEach(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }
}
