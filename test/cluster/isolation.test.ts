import { connect as connectToNats, type Msg } from '@nats-io/transport-node';
import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { Layout, TABLES } from '../../runtime/store/jetstream/layout.ts';
import { namesOf } from '../../runtime/transport/nats/cluster-names.ts';
import { ACTORS, test, type Rig } from '../support/cluster-fixture.ts';
import { createCounters, keepCounting } from '../support/cluster-load.ts';
import { until, type TestCluster } from '../support/cluster.ts';

/** A plain connection to the test's own server, which keeps every message that passes. */
async function listenIn(rig: Rig, t: TestCluster) {
  const nats = await connectToNats({ servers: t.endpoint, token: t.token, name: 'listener', noEcho: true });
  rig.own({ stop: () => nats.close() });
  const seen: Msg[] = [];
  nats.subscribe('>', { callback: (_, message) => void seen.push(message) });
  await nats.flush();
  return { nats, seen };
}

async function subscriptions(t: TestCluster): Promise<{ connection: number; subject: string }[]> {
  const { connections } = await t.nats.monitor('/connz?subs=1');
  return (connections as { cid: number; name?: string; subscriptions_list?: string[] }[])
    .filter(({ name }) => name !== 'listener')
    .flatMap(({ cid, subscriptions_list = [] }) => subscriptions_list.map((subject) => ({ connection: cid, subject })));
}

function matches(pattern: string, subject: string): boolean {
  const [wanted, tokens] = [pattern.split('.'), subject.split('.')];
  const fits = wanted.every((token, at) => at < tokens.length && ['*', '>', tokens[at]].includes(token));
  return fits && (wanted.length === tokens.length || wanted.at(-1) === '>');
}

describe.concurrent('clusters that share a NATS', () => {
  test.for(['shop-actors', 'shop.>'])('have their own actors and traffic: shop and %s', async (name, { rig }) => {
    const bystander = await rig.start({ cluster: 'shop' });
    const theirs = await rig.connect(bystander);
    await theirs.createActor('Counter', { id: 'same', args: [1] });
    const listening = (await subscriptions(bystander)).map(({ subject }) => subject);
    const { nats, seen } = await listenIn(rig, bystander);

    const secret = 'for this cluster only';
    const t = await rig.start({ cluster: name, endpoint: bystander.endpoint, token: bystander.token });
    const ours = await rig.connect(t, { actors: ACTORS });
    const counter = await ours.createActor('Counter', { id: 'same', args: [100], durable: true });
    await ours.createActor('Counter', { id: secret });
    await counter.keep(secret);
    await ours.restartActor(counter);
    expect([await counter.add(1), await counter.kept()]).toEqual([101, secret]);

    expect(await (await theirs.actorRef('same')).add(1)).toBe(2);
    expect([await theirs.pools(), await ours.pools()]).toMatchObject([[{ actors: 1 }], [{ actors: 2 }]]);
    await nats.flush();
    const subjects = seen.filter(({ data }) => Buffer.from(data).includes(secret)).map(({ subject }) => subject);
    expect(subjects).not.toEqual([]);
    expect(subjects.filter((subject) => listening.some((pattern) => matches(pattern, subject)))).toEqual([]);
    expect(await theirs.hasActor(secret)).toBe(false);
  });
});

describe.concurrent('malformed messages', () => {
  test("on the store's subjects keep no supervisor from leading", async ({ rig }) => {
    const t = await rig.start();
    const { nats } = await listenIn(rig, t);
    const cluster = await rig.connect(t, { unavailableTimeoutMs: 30_000 });
    await cluster.createActor('Counter', { id: 'a', args: [5], durable: true });
    const layout = new Layout(namesOf(t.cluster).root);
    const strays = TABLES.flatMap((table) => [layout.record(table, 'stray'), `${layout.record(table, 'stray')}!`]);
    for (const subject of [...strays, layout.barrier, layout.all.replace('>', 'x')])
      await nats.request(subject, 'junk', { timeout: 30_000 });

    await t.supervisors[0]!.terminate();
    await t.addSupervisor();
    await cluster.restartActor('a');
    expect(await (await cluster.actorRef('a')).add(1)).toBe(6);
  });

  test('on any subject that a process listens to are logged and dropped, and end none', async ({ rig }) => {
    const t = await rig.start({ supervisors: 2, workers: 2 });
    const { nats, seen } = await listenIn(rig, t);
    const cluster = await rig.connect(t, { logLevel: 'silent' });
    const pids = async () => new Set((await cluster.pools()).map((pool) => pool.pid));
    const before = await pids();
    const load = rig.own(keepCounting(await createCounters(cluster, 4)));
    await load.progress();

    const real = new Map(seen.map(({ subject, data }) => [subject, data]));
    const noise = fc.sample(fc.uint8Array({ maxLength: 200, size: 'max' }), { seed: 1, numRuns: 30 });
    const texts = ['', 'null', '{}', '[]', '[1,2,3]', '{"type":"__proto__"}'].map((text) => Buffer.from(text));
    for (const { subject: pattern } of await subscriptions(t)) {
      const used = [...real.keys()].filter((subject) => matches(pattern, subject)).slice(0, 3);
      for (const subject of [pattern.replace(/[*>]/g, 'x'), ...used]) {
        const whole = real.get(subject) ?? new Uint8Array();
        const cut = [1, 2, whole.length >> 1, whole.length - 1].map((length) => whole.subarray(0, length));
        for (const payload of [...noise, ...texts, ...cut]) nats.publish(subject, payload);
      }
    }
    await nats.flush();

    await load.progress();
    for (const role of [...t.workers, ...t.supervisors]) {
      await until(`${role.name} has logged it`, () => /malformed/i.test(role.logs()));
      expect(role.running()).toBe(true);
    }
    expect(await (await cluster.createActor('Counter')).add(1)).toBe(1);
    expect(await pids()).toEqual(before);
    await load.finish();
  });
});
