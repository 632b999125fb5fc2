// Carries out faults. Each one is over, and what it broke is replaced, when its promise resolves.
import { setTimeout as sleep } from 'node:timers/promises';
import type { RoleProcess } from '../support/cluster.ts';
import type { NatsServer } from '../support/nats.ts';
import type { TcpProxy } from '../support/proxy.ts';
import { POOLS, poolsOf, Turns, type Fleet, type Seat } from './fleet.ts';
import { now, type Injected, type Round } from './history.ts';
import type { Fault, FaultKind } from './schedule.ts';
import type { Workload } from './workload.ts';

/** The time in which a silent connection is noticed and replaced. */
const RECONNECTION_MS = 4000;

const TAKEOVER_MS = 5000;
const STALE_MS = 700;

const STOP_SIGNALS: NodeJS.Signals[] = ['SIGTERM', 'SIGINT', 'SIGHUP'];
/** How a worker exits whose drain could not save every state. */
const STATE_LOST = 3;

interface Blow extends Fault {
  /** Whether its round has crashes. */
  harsh: boolean;
  /** Records that the fault begins now. */
  strike(target: string, pid?: number, kind?: FaultKind): Injected;
}

const choose = <T>(list: T[], pick: number) => list[pick % list.length]!;

export class Injector {
  // Two silences in a row add up to a worker's loss, and two servers down to a store without quorum.
  readonly #network = new Turns();

  constructor(
    private readonly fleet: Fleet,
    private readonly workload: Workload,
  ) {}

  async inject(fault: Fault, round: Round): Promise<void> {
    await sleep(fault.atMs);
    const struck: Injected[] = [];
    const strike = (target: string, pid?: number, kind = fault.kind) => {
      struck.push({ kind, target, pid, start: now(), holdMs: fault.holdMs });
      round.faults.push(struck.at(-1)!);
      return struck.at(-1)!;
    };
    await this.#kinds[fault.kind]({ ...fault, harsh: round.harsh, strike });
    for (const injected of struck) injected.end = now();
  }

  readonly #kinds: Record<FaultKind, (blow: Blow) => Promise<unknown>> = {
    'move-actor': ({ pick, strike }) => {
      const actor = choose(this.workload.actorIds, pick);
      strike(actor);
      return this.workload.move(actor);
    },
    'add-worker': async ({ holdMs, harsh, strike }) => {
      const worker = await this.fleet.addWorker();
      strike(worker.name);
      await sleep(holdMs);
      await drain(worker, harsh);
    },
    'drain-worker': (blow) => this.#replace(this.fleet.workers, blow, (worker) => drain(worker, blow.harsh)),
    'signal-worker-tree': (blow) =>
      this.#replace(this.fleet.workers, blow, (worker) =>
        drain(worker, blow.harsh, () => worker.signalTree(choose(STOP_SIGNALS, blow.pick >> 4))),
      ),
    'kill-worker': (blow) => this.#replace(this.fleet.workers, blow, (worker) => worker.kill()),
    'kill-draining-worker': (blow) =>
      this.#replace(this.fleet.workers, blow, async (worker) => {
        worker.signal('SIGTERM');
        await sleep(blow.holdMs);
        await worker.kill();
      }),
    'pause-worker': (blow) => this.#pause(this.fleet.workers, blow),

    'usurp-worker': (blow) => withSeat(this.fleet.workers, blow, (seat) => this.#usurp(seat, blow)),

    'kill-pool': async (blow) => signal(await this.#pool(blow), 'SIGKILL'),
    'pause-pool': async (blow) => {
      const pid = await this.#pool(blow);
      signal(pid, 'SIGSTOP');
      await sleep(blow.holdMs);
      signal(pid, 'SIGCONT');
    },
    'cut-off-pool': async ({ pick, holdMs, strike }) => {
      const { uplink, started } = choose(this.fleet.workers, pick);
      const pool = `${started.name}:${(pick >> 4) % POOLS}`;
      strike(pool);
      const admissions = uplink.proxies.map((proxy) => proxy.refuseClient(`pool ${pool}`));
      await sleep(holdMs);
      for (const admit of admissions) admit();
    },

    'fill-store': async ({ holdMs, strike }) => {
      const injected = strike('the store');
      const makeRoom = await this.workload.fillStore();
      await sleep(holdMs);
      injected.holdMs = now() - injected.start;
      await makeRoom();
    },

    'kill-supervisor': (blow) => this.#replace(this.fleet.supervisors, blow, (supervisor) => supervisor.kill()),
    'stop-supervisor': (blow) => this.#replace(this.fleet.supervisors, blow, (supervisor) => drain(supervisor, false)),
    'pause-supervisor': (blow) => this.#pause(this.fleet.supervisors, blow),

    'kill-nats': (blow) => this.#server(blow, (server) => server.restart(blow.holdMs)),
    'pause-nats': (blow) =>
      this.#server(blow, async (server) => {
        await server.pause();
        await sleep(blow.holdMs);
        await server.resume();
      }),
    'restart-all-nats': ({ holdMs, strike }) =>
      this.#network.take(async () => {
        strike('all');
        await Promise.all(this.fleet.nats.servers.map((server) => server.restart(holdMs)));
      }),

    cut: (blow) => this.#disturb(blow, (proxy) => proxy.cut()),
    'lose-answers': (blow) => this.#disturb(blow, (proxy) => proxy.loseAnswers()),
    'black-hole': (blow) => this.#disturb(blow, (proxy) => proxy.blackHole()),
    refuse: (blow) => this.#disturb(blow, (proxy) => proxy.refuse()),
    'drop-silently': (blow) =>
      this.#network.take(async () => {
        await this.#disturb(blow, (proxy) => proxy.dropSilently());
        await sleep(RECONNECTION_MS);
      }),
  };

  #replace(seats: Seat[], blow: Blow, end: (process: RoleProcess) => Promise<unknown>): Promise<void> {
    return withSeat(seats, blow, async (seat) => {
      await end(seat.process);
      await sleep(blow.holdMs);
      // A namesake takes a dead worker's place at once; one of another name leaves that to the heartbeats.
      await seat.refill(blow.pick % 5 === 0);
    });
  }

  #pause(seats: Seat[], blow: Blow): Promise<void> {
    return withSeat(seats, blow, async ({ process }) => {
      process.pause();
      await sleep(blow.holdMs);
      process.resume();
    });
  }

  /**
   * Replaces a paused worker, and wakes its pools with calls in their sockets. The new owners would write over whatever
   * those store, so half of the time they are stopped first, and then killed.
   */
  async #usurp(seat: Seat, { holdMs, pick, strike }: Blow): Promise<void> {
    const former = seat.process;
    const stale = await poolsOf([former]);
    former.pause();
    await seat.refill();
    await Promise.race([this.workload.reachDurables(), sleep(TAKEOVER_MS)]);
    await sleep(holdMs);
    const owners = pick % 2 === 0 ? [] : await poolsOf(this.fleet.workers.map(({ started }) => started));
    for (const pid of owners) signal(pid, 'SIGSTOP');
    for (const pid of stale) signal(pid, 'SIGCONT');
    await sleep(STALE_MS);
    for (const pid of owners) {
      strike('a new owner', pid, 'kill-pool');
      signal(pid, 'SIGKILL');
    }
    former.resume();
    await sleep(STALE_MS);
    await former.kill();
  }

  async #pool({ pick, strike }: Blow): Promise<number> {
    for (let turn = pick; ; turn++, await sleep(50)) {
      // A worker whose first pools cannot start gives up, as it should.
      const process = choose(this.fleet.workers, turn).started;
      const pools = await poolsOf([process]);
      if (pools.length === 0) continue;
      const pid = choose(pools, pick >> 4);
      strike(process.name, pid);
      return pid;
    }
  }

  #server({ pick, strike }: Blow, act: (server: NatsServer) => Promise<void>): Promise<void> {
    return this.#network.take(() => {
      strike(`nats-${pick % this.fleet.nats.servers.length}`);
      return act(choose(this.fleet.nats.servers, pick));
    });
  }

  async #disturb({ pick, holdMs, strike }: Blow, act: (proxy: TcpProxy) => void): Promise<void> {
    const { name, proxies } = choose(this.fleet.uplinks, pick);
    strike(name);
    proxies.forEach(act);
    if (holdMs === 0) return;
    await sleep(holdMs);
    for (const proxy of proxies) proxy.heal();
  }
}

function withSeat(seats: Seat[], { pick, strike }: Blow, task: (seat: Seat) => Promise<void>): Promise<void> {
  const free = seats.filter((seat) => seat.turns.waiting === 0);
  const seat = choose(free.length > 0 ? free : seats, pick);
  return seat.turns.take(() => {
    if (!seat.process.running()) throw new Error(`${seat.process.name} ended by itself.`);
    strike(seat.uplink.name, seat.process.pid);
    return task(seat);
  });
}

async function drain(
  process: RoleProcess,
  mayLoseState: boolean,
  ask = () => process.signal('SIGTERM'),
): Promise<void> {
  ask();
  const { code, signal } = await process.exited;
  if (code === 0 || (mayLoseState && code === STATE_LOST)) return;
  throw new Error(`${process.name} ended with ${signal ?? code} when it was asked to stop.`);
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
