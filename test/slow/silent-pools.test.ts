// A pool that does not answer is dead, cut off or only blocked. Its callers must tell which, and soon.
import { existsSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { failure } from '../behaviour/fixture.ts';
import { test } from '../support/cluster-fixture.ts';
import { startProxy } from '../support/proxy.ts';
import type { Leaver, Peer } from './silent-pool-actors.ts';

const worker = { actors: new URL('./silent-pool-actors.ts', import.meta.url) };

describe.concurrent('a silent pool', () => {
  test('that answered a tell and then died does not hold up the drain of the sender', async ({ rig }) => {
    const t = await rig.start({ worker });
    const proxy = rig.own(await startProxy(t.nats.port));
    await t.addWorker({ endpoint: proxy.url });
    const cluster = await rig.connect(t);
    const peer = await cluster.createActor<Peer>('Peer', { placement: { worker: 'w2' } });
    const args = [peer, { started: rig.file('started'), go: rig.file('go') }];
    const leaver = await cluster.createActor<Leaver>('Leaver', { args, placement: { worker: 'w1' } });
    await leaver.add();
    // A new leader does not know who calls whom, so it announces the death to nobody.
    await t.addSupervisor({ wait: false });
    t.supervisors[0]!.signal('SIGTERM');
    await t.supervisors[0]!.exited;
    await cluster.describeActor(leaver);

    const start = performance.now();
    t.workers[0]!.signal('SIGTERM');
    await expect.poll(() => existsSync(rig.file('started')), { interval: 5, timeout: 20_000 }).toBe(true);
    // The peer's reply still gets out, but it hears no further question.
    proxy.loseAnswers();
    rig.file('go', '');
    await t.workers[0]!.exited;
    expect(performance.now() - start).toBeLessThan(20_000);
    expect(await leaver.add()).toBe(2);
  });

  test('whose NATS connection alone is cut fails its calls on time', async ({ rig }) => {
    const t = await rig.start({ workers: 0, worker });
    const proxy = rig.own(await startProxy(t.nats.port));
    await t.addWorker({ endpoint: proxy.url });
    const cluster = await rig.connect(t, { unavailableTimeoutMs: 3000 });
    const peer = await cluster.createActor<Peer>('Peer');
    await peer.ping();

    proxy.refuseClient(`pool ${(await cluster.describeActor(peer)).pool}`);
    const start = performance.now();
    expect(await failure(peer.ping.with({ timeoutMs: 30_000 })())).toMatchObject({ code: 'UNAVAILABLE' });
    expect(performance.now() - start).toBeGreaterThan(2500);
    expect(performance.now() - start).toBeLessThan(8000);
  });

  test('that is only blocked is waited for, far beyond unavailableTimeoutMs', async ({ rig }) => {
    const t = await rig.start({ worker });
    await (await rig.connect(t)).createActor('Peer', { id: 'busy' });
    const cluster = await rig.connect(t, { unavailableTimeoutMs: 2000 });
    expect(await (await cluster.actorRef<Peer>('busy')).block(12_000)).toBe('done');
  });
});
