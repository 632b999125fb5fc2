// `npm run soak [-- MINUTES]`: steady load while actors and clients come and go. Fails if anything keeps growing.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, type ActorRef, type Cluster } from 'actorcluster';
import { startCluster } from '../support/cluster.ts';
import { startProxy } from '../support/proxy.ts';
import { liveBytes, type Guest, type Resident } from './actors.ts';
import { readGauges, type Gauge } from './gauges.ts';

/** The run has eight parts. The first warms up, the second is the baseline, and clients vanish in the third. */
const PARTS = 8;
const SAMPLES_A_PART = 8;
const SAMPLES = PARTS * SAMPLES_A_PART;
/** A vanished client is forgotten after ten minutes, which must have passed before the last part begins. */
const LEAST_MINUTES = 22;

const minutes = Number(process.argv[2] ?? LEAST_MINUTES);
assert(minutes >= LEAST_MINUTES, `Give at least ${LEAST_MINUTES} minutes, not "${process.argv[2]}".`);

const actors = new URL('./actors.ts', import.meta.url);
const liveHeap = fileURLToPath(new URL('./live-heap.cjs', import.meta.url));
// V8 enlarges its young generation step by step for many minutes, which would look like a leak.
const env = { NODE_OPTIONS: `--max-semi-space-size=2 --require ${JSON.stringify(liveHeap)}` };
const cluster = await startCluster({ workers: 2, worker: { pools: 2, actors }, env });
const options = { ...cluster.connectOptions, logLevel: 'error' as const };
const main = await connect({ ...options, actors });
const residents = await Promise.all(
  [0, 1, 2, 3].map((n) => main.createActor<Resident>('Resident', { id: `resident-${n}`, durable: n % 2 === 0 })),
);

async function calls(turn: number): Promise<void> {
  await Promise.all(Array.from({ length: 100 }, () => residents[turn % 4]!.count()));
}

async function actorComesAndGoes(turn: number): Promise<void> {
  const guest = await main.createActor<Guest>('Guest', { durable: turn % 2 === 0 });
  const bytes = turn % 25 === 0 ? 2_000_000 : 100;
  assert.equal(await residents[turn % 4]!.visit(guest, bytes), bytes);
  if (turn % 3 === 0) await main.restartActor(guest);
  await main.destroyActor(guest);
}

/** Leaves a stream open, which the actor's pool has to release. */
async function use(client: Cluster, turn: number): Promise<void> {
  const resident: ActorRef<Resident> = await client.actorRef<Resident>(`resident-${turn % 4}`);
  await resident.count();
  if (turn % 5 === 0) await resident.ticks.stream()[Symbol.asyncIterator]().next();
}

async function clientComesAndGoes(turn: number): Promise<void> {
  const client = await connect(options);
  await use(client, turn);
  await client.close();
}

async function clientVanishes(turn: number): Promise<void> {
  const proxy = await startProxy(cluster.nats.port);
  const client = await connect({ ...options, endpoint: proxy.url, logLevel: 'silent' });
  await use(client, turn);
  await proxy.stop();
  await client.close();
}

const done: Record<string, number> = {};
const samples: Gauge[][] = [];

async function repeat(step: (turn: number) => Promise<void>, everyMs: number, [from, to] = [0, PARTS]): Promise<void> {
  while (samples.length < from * SAMPLES_A_PART) await sleep(1000);
  for (let turn = 0; samples.length < to * SAMPLES_A_PART; done[step.name] = ++turn)
    await Promise.all([step(turn), sleep(everyMs)]);
}

async function sample(): Promise<void> {
  const inPools = await Promise.all(residents.map((resident) => resident.liveBytes()));
  samples.push([
    { name: 'clients: live MiB', value: liveBytes() / 2 ** 20, slack: 2 },
    {
      name: 'pools: live MiB',
      value: inPools.reduce((sum, bytes) => sum + bytes) / 2 ** 20,
      slack: 2 * inPools.length,
    },
    ...(await readGauges(cluster)),
  ]);
}

try {
  await Promise.all([
    repeat(calls, 50),
    repeat(actorComesAndGoes, 50),
    repeat(clientComesAndGoes, 40),
    repeat(clientVanishes, 200, [2, 3]),
    repeat(sample, (minutes * 60_000) / SAMPLES),
  ]);
} finally {
  await main.close();
  await cluster.stop();
}

// The lowest reading of a part is the one with the least garbage in it.
const rows = samples[0]!.map(({ name, slack }, index) => {
  const lows = Array.from({ length: PARTS }, (_, part) => {
    const readings = samples.slice(part * SAMPLES_A_PART, (part + 1) * SAMPLES_A_PART);
    return Math.round(10 * Math.min(...readings.map((gauges) => gauges[index]!.value))) / 10;
  });
  return [name, { 'lowest in each part': lows.join(' '), slack, flat: lows.at(-1)! - lows[1]! <= slack }] as const;
});
console.log(done);
console.table(Object.fromEntries(rows));
process.exitCode = rows.every(([, { flat }]) => flat) ? 0 : 1;
