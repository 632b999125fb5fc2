// Faults of the network and of the store.
import type { Uplink } from '../kernel/network.ts';
import type { Node } from '../kernel/node.ts';
import { catchBusy, hold, type FaultKind, type Injection } from './fault.ts';

const CUT_OFF_MS = 30_000;

export const NETWORK_FAULTS: Record<string, FaultKind> = {
  cut: { weight: 10, inject: (it) => disturb(it, ({ connection }) => connection.cut()) },
  'drop-silently': { weight: 2, silences: true, inject: (it) => disturb(it, ({ connection }) => connection.silence()) },
  'lose-answers': {
    weight: 4,
    silences: true,
    inject: (it) => disturb(it, ({ connection }) => connection.silence('deaf')),
  },
  delay: {
    weight: 4,
    holdMs: 3000,
    inject: (it) => disturb(it, (node) => raise(node, 'delayMs', it.random.pick([4, 64]))),
  },
  'repeat-messages': { weight: 3, holdMs: 3000, inject: (it) => disturb(it, (node) => raise(node, 'repeats', 1)) },
  'restart-nats': {
    weight: 0.5,
    holdMs: 6000,
    silences: true,
    async inject({ world, holdMs, strike }) {
      strike('nats');
      const start = world.network.kill();
      await world.sleep(holdMs);
      start();
    },
  },
  'stall-store': { weight: 1, holdMs: 7000, inject: (it) => stall(it, true) },
  'hold-writes': { weight: 2, holdMs: 5000, inject: (it) => stall(it, false) },
  'lose-store-answers': {
    weight: 2,
    holdMs: 3000,
    async inject({ world, holdMs, strike }) {
      strike('the store');
      world.store.losingAnswers++;
      await world.sleep(holdMs);
      world.store.losingAnswers--;
    },
  },

  'hold-packets': {
    weight: 4,
    holdMs: 12_000,
    harsh: true,
    inject: (it) => disturb(it, ({ connection }) => connection.hold(it.holdMs)),
  },
  'lose-messages': {
    weight: 4,
    holdMs: 4000,
    harsh: true,
    inject: (it) => disturb(it, (node) => raise(node, 'lossRate', 0.25)),
  },
  'black-hole': {
    weight: 3,
    holdMs: 10_000,
    harsh: true,
    inject: (it) => disturb(it, (node) => block(node, 'silence')),
  },
  refuse: { weight: 3, holdMs: 10_000, harsh: true, inject: (it) => disturb(it, (node) => block(node, 'cut')) },
  partition: {
    weight: 2,
    holdMs: 12_000,
    harsh: true,
    inject(it) {
      const nodes = machinesOf(it).flatMap((machine) => (it.random.chance(0.4) ? machine : []));
      it.strike(nodes.map(({ process }) => process.name).join(' '));
      return hold(it, nodes, (node) => raise(node, 'split', 1));
    },
  },
  'fill-store': {
    weight: 1.5,
    holdMs: 8000,
    harsh: true,
    async inject({ world, random, holdMs, strike }) {
      const refused = random.pick(['ordinary', 'ordinary', 'rewrite'] as const);
      strike(refused === 'rewrite' ? 'the store and its reserve' : 'the store');
      world.store.full[refused]++;
      await world.sleep(holdMs);
      world.store.full[refused]--;
    },
  },
  'cut-off-pool': { weight: 1.5, holdMs: 3000, harsh: true, inject: cutOffPool },
};

function machinesOf({ world }: Injection): Node[][] {
  const nodes = [...world.nodes];
  return [...new Set(nodes.map(({ process }) => process.clock))].map((clock) =>
    nodes.filter(({ process }) => process.clock === clock),
  );
}

/** Strikes one process, or all of one machine. */
async function disturb(injection: Injection, begin: (node: Node) => void | (() => void)): Promise<void> {
  const { random, strike } = injection;
  const machine = random.pick(machinesOf(injection));
  const nodes = random.chance(0.5) ? machine : [random.pick(machine)];
  await catchBusy(injection, random.pick(nodes));
  strike(nodes.map(({ process }) => process.name).join(' '));
  await hold(injection, nodes, (node) => begin(node) ?? (() => {}));
}

function raise({ connection: { uplink } }: Node, field: keyof Uplink, by: number) {
  uplink[field] += by;
  return () => void (uplink[field] -= by);
}

function block(node: Node, how: 'cut' | 'silence'): () => void {
  node.connection[how]();
  return raise(node, 'blocked', 1);
}

function stall({ world, holdMs, strike }: Injection, reads: boolean): Promise<void> {
  strike('the store');
  world.store.stall(holdMs, reads);
  return world.sleep(holdMs);
}

/** One process of a pool never reaches NATS again, while its agent does. The cluster has to end that process. */
async function cutOffPool({ world, fleet, random, holdMs, strike }: Injection): Promise<void> {
  const { role: worker } = random.pick(fleet.workers);
  const pool = random.pick([...worker.pools.values()]);
  if (!worker.serving || !pool?.connection.connected) return;
  strike(pool.process.name);
  const admit = block(pool, random.pick(['cut', 'silence'] as const));
  // A worker that drains with no leader leaves it to each pool to save its actors, so that pool has to come back.
  while (!(await world.scheduler.within(CUT_OFF_MS, pool.process.ended)) && worker.serving);
  await world.sleep(holdMs);
  admit();
}
