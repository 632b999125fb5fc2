// Measures what it costs a large cluster to lose a tenth of its workers at once.
import { Actor } from '../../runtime/actor/actor.ts';
import { connectClient } from './kernel/client.ts';
import { SimulatedSupervisor } from './kernel/supervisor.ts';
import { SimulatedWorker } from './kernel/worker.ts';
import { World } from './kernel/world.ts';

const ACTORS_A_WORKER = 100;
const CREATORS = 500;
/** Long enough for a silent worker to be given up and for its actors to start elsewhere. */
const WINDOW_MS = 10_000;

interface Costs {
  'supervisor: CPU ms': number;
  'supervisor: steps': number;
  'store operations': number;
  messages: number;
  'message kB': number;
}

/** Counts the starts of actors, and notes when the last one was. */
function countedActors(world: World) {
  const starts = { count: 0, lastAt: 0 };
  class Idle extends Actor {
    override postCreate() {
      starts.count++;
      starts.lastAt = world.now;
    }
  }
  return { starts, actors: { Idle } };
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Returns the way to read what has been spent so far. */
function meter(world: World, { node }: SimulatedSupervisor): () => Costs {
  const spent = { ms: 0, steps: 0 };
  let began = 0;
  node.process.observer = {
    before: () => void (began = cpuMs()),
    after: () => void ((spent.ms += cpuMs() - began), spent.steps++),
  };
  return () => ({
    'supervisor: CPU ms': spent.ms,
    'supervisor: steps': spent.steps,
    'store operations': world.store.operations,
    messages: world.network.published.messages,
    'message kB': world.network.published.bytes / 1000,
  });
}

async function loseATenth(world: World, size: number): Promise<Record<string, number>> {
  const { starts, actors } = countedActors(world);
  const read = meter(world, new SimulatedSupervisor(world.spawn('supervisor')));
  const figures: Record<string, number> = {};
  const measure = async (phase: string, work: () => Promise<unknown>) => {
    const before = read();
    await work();
    for (const [name, value] of Object.entries(read()))
      figures[`${phase}, ${name}`] = value - before[name as keyof Costs];
  };
  const workers = Array.from(
    { length: size },
    (_, n) => new SimulatedWorker(world, { name: `w${n}`, pools: 1, actors }),
  );
  await measure('joining', () => Promise.all(workers.map(({ ready }) => ready)));

  const client = world.spawn('client');
  const cluster = await connectClient(client);
  let next = 0;
  const create = async () => {
    while (next < size * ACTORS_A_WORKER) await cluster.createActor('Idle', { id: `actor-${next++}` });
  };
  await measure('creating', () => client.process.run(() => Promise.all(Array.from({ length: CREATORS }, create))));
  await measure('10 s at rest', () => world.sleep(WINDOW_MS));

  const lost = workers.filter((_, index) => index % 10 === 0);
  const pools = await client.process.run(() => cluster.pools());
  const names = new Set(lost.map(({ name }) => name));
  const orphans = pools.reduce((sum, { worker, actors }) => sum + (names.has(worker) ? actors : 0), 0);
  const lostAt = world.now;
  starts.count = 0;
  for (const { node } of lost) node.process.crash(true);
  await measure('10 s with the loss', () => world.sleep(WINDOW_MS));
  if (starts.count !== orphans)
    throw new Error(`${orphans} actors lost their worker, and ${starts.count} started again.`);
  return { ...figures, 'actors restarted': orphans, 'simulated ms until the last ran': starts.lastAt - lostAt };
}

/** Prints a table with a column for each number of workers. */
export async function reportScale(sizes: number[]): Promise<void> {
  const run = (size: number) => {
    const onError = (process: string, error: unknown) => {
      console.log(`${process} threw ${String(error)}`);
      globalThis.process.exitCode = 1;
    };
    const world = new World({ seed: 1, onError });
    return world.run(() => loseATenth(world, size));
  };
  // Code that is not yet compiled would make the first size look costly.
  await run(Math.min(50, ...sizes));
  const table: Record<string, Record<string, number>> = {};
  for (const size of sizes) {
    for (const [name, value] of Object.entries(await run(size)))
      (table[name] ??= {})[`${size} workers`] = Math.round(value);
  }
  console.table(table);
}
