// `npm run soak [-- MINUTES]`: steady load while actors and clients come and go. Fails if anything keeps growing.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type ActorRef, type Cluster } from 'actorcluster';
import { startCluster } from '../support/cluster.ts';
import { startProxy } from '../support/proxy.ts';
import { liveBytes, type Guest, type Resident } from './actors.ts';
import { readGauges, type Gauge } from './gauges.ts';

const SAMPLES = 60;

const minutes = Number(process.argv[2] ?? 10);
assert(minutes > 0, `"${process.argv[2]}" is not a number of minutes.`);

const actors = new URL('./actors.ts', import.meta.url);
// V8 enlarges its young generation step by step for many minutes, which would look like a leak.
const env = { NODE_OPTIONS: '--max-semi-space-size=2' };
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

async function repeat(step: (turn: number) => Promise<void>, everyMs: number): Promise<void> {
  for (let turn = 0; samples.length < SAMPLES; done[step.name] = ++turn)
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
    repeat(clientVanishes, 1000),
    repeat(sample, (minutes * 60_000) / SAMPLES),
  ]);
} finally {
  await main.close();
  await cluster.stop();
}

// The lowest reading of a stretch is the one with the least garbage in it. The first quarter is for warming up.
const rows = samples[0]!.map(({ name, slack }, index) => {
  const lows = [0, 1, 2, 3].map((quarter) => {
    const stretch = samples.slice((quarter * SAMPLES) / 4, ((quarter + 1) * SAMPLES) / 4);
    return Math.round(Math.min(...stretch.map((gauges) => gauges[index]!.value)));
  });
  return [name, { 'lowest in each quarter': lows.join(' '), slack, flat: lows[3]! - lows[1]! <= slack }] as const;
});
console.log(done);
console.table(Object.fromEntries(rows));
process.exitCode = rows.every(([, { flat }]) => flat) ? 0 : 1;
