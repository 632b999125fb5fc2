// The parts of the behaviour suite that take long or much memory.
import { spawnSync } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Counter } from '../behaviour/actors/index.ts';
import { actorError, cluster, collect, failure, numbers, onPool, probe, runOn } from '../behaviour/fixture.ts';
import { scratchFolder, statusOf } from '../behaviour/fixture.ts';
import { pathOf, runProgram } from '../behaviour/program.ts';
import { transports } from '../behaviour/transports.ts';
import { startCluster } from '../support/cluster.ts';

const MiB = 2 ** 20;
const program = (name: string) => pathOf(`../behaviour/programs/${name}`, import.meta.url);

describe.each(transports)('over $name', (transport) => {
  runOn(transport);

  test('an actor that keeps killing its process fails, and its neighbour does not', async () => {
    const placement = { label: (await cluster.addPool({ label: 'shared' })).label };
    const [killer, neighbour] = [await probe({ placement }), await probe({ placement })];
    const codes: string[] = [];
    while (codes.length < 20 && codes.at(-1) !== 'ACTOR_FAILED') codes.push((await failure(killer.die('signal'))).code);
    expect(codes.join()).toMatch(/^(ACTOR_DIED,){2,}ACTOR_FAILED$/);
    expect([await neighbour.ping(), await statusOf(killer)]).toEqual(['pong', 'failed']);
    await cluster.restartActor(killer);
    expect(await killer.ping()).toBe('pong');
  });

  test('killActor never uses up the restart budget, even under a running call', async () => {
    const actor = await probe();
    for (const n of numbers(8)) {
      const cut = failure(actor.hold(`call ${n}`));
      await actor.ping();
      await cluster.killActor(actor);
      expect((await cut).code).toBe('ACTOR_DIED');
    }
    expect(await actor.ping()).toBe('pong');
    expect(await cluster.describeActor(actor)).toMatchObject({ status: 'running', restarts: 8 });
  });

  test('a value just under 256 MiB goes to an actor and back', async () => {
    const sent = Buffer.alloc(255 * MiB, 'a pattern of odd length');
    expect(sent.equals((await (await probe()).echo(sent)) as Buffer)).toBe(true);
  });

  test('durable state above 256 MiB fails the call with TOO_LARGE, and what was stored stays', async () => {
    const actor = await probe({ durable: true });
    await actor.push(new Uint8Array(10 * MiB));
    expect(await failure(actor.push(new Uint8Array(250 * MiB)))).toMatchObject(actorError('TOO_LARGE', 'state'));
    expect(await actor.push('next')).toBe(2);
  });

  test('3,000 actors are created, listed, moved and recovered', async () => {
    const { id: pool } = await cluster.addPool();
    const create = (n: number) =>
      cluster.createActor(Counter, { args: [n], placement: { pool }, durable: n % 2 === 0 });
    const counters = await Promise.all(numbers(3000).map(create));
    await Promise.all(counters.map((counter) => counter.add(1)));
    expect(await collect(cluster.listActors({ pool }))).toHaveLength(3000);
    await cluster.removePool(pool);
    expect(await Promise.all(counters.map((counter) => counter.get()))).toEqual(numbers(3000, 1));
    for (const victim of [await probe(onPool(0)), await probe(onPool(1))]) await cluster.killActor(victim);
    const durable = counters.filter((_, n) => n % 2 === 0);
    expect(await Promise.all(durable.map((counter) => counter.get()))).toEqual(numbers(1500).map((n) => 2 * n + 1));
  });
});

describe.each(['rings', 'sockets', 'NATS'])('a program over %s', (name) => {
  async function environment() {
    if (name !== 'NATS') return { ACTORCLUSTER_SHARED_MEMORY: name === 'sockets' ? 'off' : undefined };
    const remote = await startCluster();
    onTestFinished(() => remote.stop());
    return remote.env;
  }

  test.each([
    ['a million small calls', 1, 1_000_000],
    ['1 GiB of large calls', 8 * MiB, 128],
  ])('that never awaits gets OVERLOADED at %s, in bounded memory', async (_, bytes, limit) => {
    const { stdout, stderr } = await runProgram([program('floods.js'), String(bytes)], { env: await environment() });
    expect(stdout, stderr).toContain('report ');
    const report = JSON.parse(/report (.*)/.exec(stdout)![1]!);
    expect(report).toMatchObject({ code: 'OVERLOADED', ran: 'no' });
    expect(report.accepted).toBeGreaterThanOrEqual(limit - 2);
    expect(report.accepted).toBeLessThanOrEqual(limit);
    expect(report.rss).toBeLessThan(2048 * MiB);
  });

  test('exits by itself after close', async () => {
    const result = await runProgram([program('closes.js')], { env: await environment() });
    expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('CLOSED,CLOSED') });
  });
});

// The mount lives in a namespace of its own, so it needs no root and cannot be left behind.
const unshare = ['--map-root-user', '--mount', 'sh', '-c', 'mount -t tmpfs -o size=8m tmpfs "$0" && "$@"'];
const canMount = spawnSync('unshare', [...unshare, '/tmp', 'true']).status === 0;

test.runIf(canMount)('a full disk fails a durable call with that cause, and loses nothing', async () => {
  const disk = scratchFolder();
  const args = [...unshare, disk, process.execPath, program('fills-the-disk.js'), disk];
  const { stdout, stderr } = await runProgram(args, { command: 'unshare' });
  expect(stdout, stderr).toContain('steps ');
  expect(JSON.parse(/steps (.*)/.exec(stdout)![1]!)).toEqual({
    full: expect.stringMatching(/no space|disk.*full/i),
    freed: 'Hello, Ada and Bob',
    reopened: 2,
  });
});
