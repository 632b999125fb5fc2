// Faults that move actors, or stop, pause and replace processes.
import type { Node } from '../kernel/node.ts';
import type { SimulatedSupervisor } from '../kernel/supervisor.ts';
import type { SimulatedWorker } from '../kernel/worker.ts';
import { unlessNoPool } from '../workload/operations.ts';
import { catchBusy, hold, withSeat, type FaultKind, type Injection } from './fault.ts';
import type { Seat } from './fleet.ts';

const TAKEOVER_MS = 8000;
const STALE_MS = 300;

const pause = ({ process }: Node) => process.pause();

export const PROCESS_FAULTS: Record<string, FaultKind> = {
  'move-actor': {
    weight: 8,
    inject: ({ workload, random, strike }, id = random.pick(workload.actorIds)) => {
      strike(id);
      return workload.request(id, ({ cluster }) => cluster.restartActor(id));
    },
  },
  'drain-worker': { weight: 5, holdMs: 1500, inject: (it) => replaceWorker(it, (worker) => it.fleet.drain(worker)) },
  'add-worker': { weight: 2, holdMs: 3000, inject: (it) => addWorker(it) },
  // During a change of leader, a namesake can take the name, and the first worker is then lost.
  'add-namesake': {
    weight: 1.5,
    harsh: true,
    holdMs: 3000,
    inject: (it) => withSeat(it, it.fleet.workers, (seat) => addNamesake(it, seat)),
  },
  'remove-pool': { weight: 2, inject: (it) => withSeat(it, it.fleet.workers, ({ role }) => replacePool(it, role)) },
  'pause-pool': { weight: 5, holdMs: 3000, inject: (it) => withPool(it, (pool) => hold(it, [pool], pause)) },
  'block-pool': { weight: 0.5, holdMs: 15_000, inject: (it) => withPool(it, (pool) => hold(it, [pool], pause)) },
  'pause-client': {
    weight: 2,
    holdMs: 8000,
    async inject(it) {
      const { node } = it.random.pick(it.workload.clients);
      await catchBusy(it, node);
      it.strike(node.process.name);
      await hold(it, [node], pause);
    },
  },
  'kill-supervisor': {
    weight: 2,
    holdMs: 4000,
    inject: (it) => replaceSupervisor(it, ({ node }) => node.process.crash(it.random.chance(0.3))),
  },
  'stop-supervisor': { weight: 2, holdMs: 1000, inject: (it) => replaceSupervisor(it, (each) => each.stop()) },
  'pause-supervisor': {
    weight: 2,
    holdMs: 9000,
    inject: (it) => withSeat(it, it.fleet.supervisors, ({ role }) => hold(it, [role.node], pause)),
  },
  'set-clock': {
    weight: 2,
    inject: async ({ world, random, strike }, { process } = random.pick([...world.nodes])) => {
      strike(process.name);
      world.setClock(process.clock);
    },
  },

  'kill-pool': { weight: 10, harsh: true, inject: (it) => withPool(it, ({ process }) => process.crash()) },
  'kill-worker': {
    weight: 3,
    holdMs: 1500,
    harsh: true,
    inject: (it) => replaceWorker(it, ({ node }) => node.process.crash(it.random.chance(0.5))),
  },
  'kill-draining-worker': {
    weight: 2,
    holdMs: 400,
    harsh: true,
    inject: (it) =>
      replaceWorker(it, async (worker) => {
        void worker.drain();
        await it.world.sleep(it.holdMs / 2);
        await catchBusy(it, it.random.pick(worker.nodes));
        worker.node.process.crash();
      }),
  },
  'pause-worker': {
    weight: 3,
    holdMs: 10_000,
    harsh: true,
    inject: (it) => withSeat(it, it.fleet.workers, ({ role }) => hold(it, role.nodes, pause)),
  },
  'pause-agent': {
    weight: 1,
    holdMs: 10_000,
    harsh: true,
    inject: (it) => withSeat(it, it.fleet.workers, ({ role }) => hold(it, [role.node], pause)),
  },
  'usurp-worker': { weight: 4, harsh: true, inject: (it) => withSeat(it, it.fleet.workers, (seat) => usurp(it, seat)) },
  'kill-client': {
    weight: 1,
    harsh: true,
    async inject(it) {
      const { workload, random, strike } = it;
      const client = random.pick(workload.clients.filter(({ mortal }) => mortal));
      if (client) await catchBusy(it, client.node);
      if (!workload.clients.includes(client)) return;
      strike(client.node.process.name);
      workload.kill(client, random.chance(0.5));
      await workload.addClient();
    },
  },
};

async function withPool(injection: Injection, act: (pool: Node) => unknown): Promise<void> {
  const { fleet, random, strike } = injection;
  const pool = random.pick(fleet.workers.flatMap(({ role }) => [...role.pools.values()]));
  if (!pool) return;
  await catchBusy(injection, pool);
  strike(pool.process.name);
  await act(pool);
}

function replaceWorker(injection: Injection, end: (worker: SimulatedWorker) => unknown): Promise<void> {
  const { world, fleet, random, holdMs } = injection;
  return withSeat(injection, fleet.workers, async (seat) => {
    await end(seat.role);
    await world.sleep(holdMs);
    // A namesake takes a dead worker's place at once; one of another name leaves that to the heartbeats.
    await fleet.refill(seat, random.chance(0.7) ? seat.role.name : undefined);
  });
}

function replaceSupervisor(injection: Injection, end: (supervisor: SimulatedSupervisor) => unknown): Promise<void> {
  const { world, fleet, holdMs } = injection;
  return withSeat(injection, fleet.supervisors, async (seat) => {
    await end(seat.role);
    await world.sleep(holdMs);
    seat.role = fleet.startSupervisor();
  });
}

async function addWorker({ world, fleet, holdMs, strike }: Injection): Promise<void> {
  const worker = fleet.startWorker();
  strike(worker.name);
  await world.sleep(holdMs);
  await fleet.drain(worker);
}

/** Starts a second worker of one name, as a mistake or an overlapping restart does, and then drains either. */
async function addNamesake({ world, fleet, random, holdMs }: Injection, seat: Seat<SimulatedWorker>): Promise<void> {
  const first = seat.role;
  const second = fleet.startWorker(first.name);
  await world.sleep(holdMs);
  if (random.chance(0.5)) return fleet.drain(second);
  await fleet.drain(first);
  await (seat.role = second).ready;
  if (!second.serving) await fleet.refill(seat, first.name);
}

async function replacePool({ workload, random }: Injection, worker: SimulatedWorker): Promise<void> {
  const id = random.pick([...worker.pools.keys()]);
  const replace = async ({ cluster } = workload.first) => {
    await cluster.addPool({ worker: worker.name });
    await cluster.removePool(id);
  };
  if (id) await workload.request('pools', () => replace().catch(unlessNoPool));
}

/**
 * Replaces a paused worker, and wakes its pools with calls in their sockets. The new owners would write over whatever
 * those store, so half of the time they are stopped first, and then killed.
 */
async function usurp(injection: Injection, seat: Seat<SimulatedWorker>): Promise<void> {
  const { world, fleet, workload, random, strike } = injection;
  const former = seat.role;
  const [resumeAgent, ...resumePools] = former.nodes.map(pause);
  void workload.writeDurables();
  await fleet.refill(seat, former.name);
  await world.scheduler.within(TAKEOVER_MS, workload.writeDurables());
  const owners = random.chance(0.5) ? [] : fleet.workers.flatMap(({ role }) => [...role.pools.values()]);
  owners.forEach(pause);
  for (const resume of resumePools) resume();
  await world.sleep(STALE_MS);
  for (const { process } of owners) {
    strike(process.name, 'kill-pool');
    process.crash();
  }
  resumeAgent!();
  await world.sleep(STALE_MS);
  if (random.chance(0.5)) await fleet.drain(former);
  else former.node.process.crash();
}
