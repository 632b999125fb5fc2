// Processes that cannot work together. The other side is this checkout, built with other version numbers.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { describeVersion, THIS_VERSION } from '../../runtime/wire/protocol.ts';
import { test } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { runCli, until, type RoleProcess } from '../support/cluster.ts';
import { buildVariant, RELEASE, type Build } from './builds.ts';

const OURS = describeVersion(THIS_VERSION);
const THEIRS = 'release 9.0.0, protocol 90 to 91';
const hasBoth = (text: string, ours = OURS) => text.split('\n').some((l) => l.includes(ours) && l.includes(THEIRS));
const saysWhy = (role: RoleProcess, ours = OURS) => until(`${role.name} says why`, () => hasBoth(role.logs(), ours));

let folder: string;
let builds: Record<'far' | 'bridge' | 'packet' | 'frame', Build>;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'actorcluster-builds-'));
  const speaking = (release: string, oldest: number) =>
    buildVariant(join(folder, release), {
      'runtime/wire/protocol.ts': [
        /(THIS_VERSION: \w+ =) \{[^}]*\}/,
        `$1 ${JSON.stringify({ release, oldest, newest: 91 })}`,
      ],
    });
  const writing = (name: string, file: string) =>
    buildVariant(join(folder, name), { [file]: [/const VERSION = 1;/, 'const VERSION = 7;'] });
  builds = {
    far: await speaking('9.0.0', 90),
    bridge: await speaking('8.0.0', 1),
    packet: await writing('packet', 'runtime/transport/nats/link/packet.ts'),
    frame: await writing('frame', 'runtime/wire/frame.ts'),
  };
});
afterAll(() => rm(folder, { recursive: true }));

describe('with no protocol version in common', () => {
  test('connect and the commands reject with the numbers, and the leader logs them', async ({ rig }) => {
    const t = await rig.start({ supervisors: [{ cli: builds.far.cli }], workers: 0 });
    await expect(rig.connect(t)).rejects.toSatisfy(({ code, message }) => code === 'UNAVAILABLE' && hasBoth(message));
    for (const command of [['status'], ['actors'], ['call', 'a', 'add']]) {
      const { code, stderr } = await t.cli(...command);
      expect(stderr).toSatisfy(hasBoth);
      expect(stderr).not.toMatch(/no supervisor/i);
      expect(code).not.toBe(0);
    }
    await saysWhy(t.supervisors[0]!);
  });

  test('a worker is refused and a supervisor does not lead, while the actors go on', async ({ rig }) => {
    const t = await rig.start();
    const cluster = await rig.connect(t);
    const load = rig.own(keepCounting(await createCounters(cluster, 2)));
    const stranger = await t.addWorker({ cli: builds.far.cli, wait: false });
    await Promise.all([saysWhy(stranger), until('it is refused', () => /Refused a worker/.test(t.logs()))]);
    expect((await cluster.pools()).map(({ worker }) => worker)).toEqual(['w1']);

    const candidate = await t.addSupervisor({ cli: builds.far.cli });
    await saysWhy(candidate);
    await t.supervisors[0]!.terminate();
    await until('the worker has objected', () => /Cannot lead.*worker \W+w1/.test(candidate.logs()));
    await saysWhy(t.workers[0]!);
    await t.addSupervisor();
    expect(await (await cluster.createActor('Counter')).add(1)).toBe(1);
    expect(candidate.logs()).not.toContain('Leading');
    await load.progress();
    await load.finish();
  });

  test('a leader steps down for a worker of the release that hosts actors', async ({ rig }) => {
    const t = await rig.start({ workers: [{ cli: RELEASE.cli }] });
    const cluster = await rig.connect(t);
    const load = rig.own(keepCounting(await createCounters(cluster, 2)));
    await load.progress();
    await t.supervisors[0]!.terminate();
    const candidate = await t.addSupervisor({ cli: builds.far.cli });
    await until('it stands aside', () => /Cannot lead.*w1.*release 0\.1\.0, protocol 1/.test(candidate.logs()));
    await t.addSupervisor();
    expect(await (await cluster.createActor('Counter')).add(1)).toBe(1);
    await load.progress();
    await load.finish();
  });

  test('a leader that speaks both keeps apart those who do not, and a connected client learns why', async ({ rig }) => {
    const t = await rig.start({ supervisors: [{ cli: builds.bridge.cli }] });
    const cluster = await rig.connect(t, { logLevel: 'silent' });
    const stranger = await t.addWorker({ cli: builds.far.cli, wait: false });
    await saysWhy(stranger, `protocol 1 to ${THIS_VERSION.newest}`);
    await t.workers[0]!.terminate();
    await stranger.ready();
    await expect(rig.connect(t)).rejects.toThrow(/protocol 90 to 91\) share no protocol version/);

    await t.supervisors[0]!.terminate();
    await t.addSupervisor({ cli: builds.far.cli });
    await expect(cluster.createActor('Counter')).rejects.toSatisfy(({ message }) => hasBoth(message));
  });
});

test('a packet of an unknown format ends its request with the numbers, on both sides', async ({ rig }) => {
  const t = await rig.start({ workers: 0 });
  const { code, stderr } = await runCli(['actors'], { cli: builds.packet.cli, env: t.env });
  expect(stderr).toMatch(/packet of format version [17] was sent to .* reads version [17]/);
  expect(code).not.toBe(0);
  await until('the leader says why', () => /packet of format version 7 .* reads version 1/.test(t.logs()));
});

test('a frame of an unknown format ends its request with the numbers, on both sides', async ({ rig }) => {
  const t = await rig.start({ workers: 0 });
  const { code, stderr } = await runCli(['actors'], { cli: builds.frame.cli, env: t.env });
  expect(stderr).toMatch(/frame of format version [17] was sent to .* reads version [17]/);
  expect(code).not.toBe(0);
  await until('the leader says why', () => /frame of format version 7 .* reads version 1/.test(t.logs()));
});
