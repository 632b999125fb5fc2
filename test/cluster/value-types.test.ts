// Under vitest this file has its own copy of the actors module, which the runtime cannot import.
import { connect, defineValue, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, describe, expect, vi } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { startCluster, type TestCluster } from '../support/cluster.ts';
import { Declined, Money, Wallet } from '../support/value-actors.ts';

const actors = new URL('../support/value-actors.ts', import.meta.url);

describe('on two workers', () => {
  let t: TestCluster;
  let cluster: Cluster;
  beforeAll(async () => {
    t = await startCluster({ workers: 2, worker: { metrics: 'prometheus' } });
    cluster = await connect({ ...t.connectOptions, actors });
  });
  afterAll(async () => {
    await cluster.close();
    await t.stop();
  });
  const walletOn = (worker: string, durable = false) =>
    cluster.createActor(Wallet, { args: [new Money(1n)], placement: { worker }, durable });

  test('a value type works in calls, streams, moves and storage', async () => {
    const [plain, durable] = await Promise.all([walletOn('w1'), walletOn('w2', true)]);
    expect(await plain.add(new Money(2n))).toStrictEqual(new Money(3n));
    expect(await plain.pay(durable as never, new Money(4n))).toStrictEqual(new Money(5n));
    await Promise.all([cluster.restartActor(plain), cluster.killActor(durable)]);
    expect(await durable.add.batch(durable.add.delay(new Money(1n)))).toStrictEqual([new Money(6n)]);
    const lines = [];
    for await (const line of plain.statement.stream()) lines.push(line);
    expect(lines).toStrictEqual([new Money(3n)]);
    expect(await plain.echo(new URL('https://example.com/a'))).toEqual(new URL('https://example.com/a'));
  });

  test('an error arrives as an instance of its class, without what cannot be sent', async () => {
    const error: unknown = await (await walletOn('w1')).decline().catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(Declined);
    expect({ ...(error as Declined) }).toStrictEqual({ amount: new Money(1n), omitted: ['retry'] });
  });

  test('a call with a type that the actor lacks fails with its name, and does not run', async () => {
    class Coupon {}
    const type = defineValue(Coupon, { name: 'Coupon', encode: () => 0, decode: () => new Coupon() });
    const refusal = { code: 'NOT_SERIALIZABLE', ran: 'no', message: expect.stringContaining(`"${type.name}"`) };
    await expect((await walletOn('w1')).echo(new Coupon())).rejects.toMatchObject(refusal);
  });

  test('a large array goes directly between the workers, and may be changed', async () => {
    const [near, far] = await Promise.all([walletOn('w1'), walletOn('w2')]);
    for (const length of [2 ** 21, 2 ** 21 - 1])
      expect(await near.bounce(far as never, length)).toEqual([10, length, length]);
    const sentDirectly = /^actorcluster_transport_sent_bytes_total\{.*"direct".*\} [1-9]/m;
    await vi.waitFor(async () => expect(await t.workers[1]!.metrics()).toMatch(sentDirectly), { timeout: 30_000 });
  });

  test.for([true, false])('state whose type the code lacks is left whole (durable: %s)', async (durable, { rig }) => {
    const source = (types: string) => `
      import { Actor, defineValue } from 'actorcluster';
      class Tally { constructor(count) { this.count = count; } }
      const tally = defineValue(Tally, { name: 'Tally', encode: ({ count }) => count, decode: (n) => new Tally(n) });
      export const valueTypes = [${types}];
      export class Counter extends Actor {
        state = { tally: new Tally(0) };
        add() { return ++this.state.tally.count; }
      }`;
    const clientWith = (types: string) => rig.connect(t, { actors: rig.file(`actors-${types}.mjs`, source(types)) });
    const [having, lacking] = await Promise.all([clientWith('tally'), clientWith('')]);
    const id = `counter-${durable}`;
    const counter = await having.createActor<{ add(): number }>('Counter', { id, durable });
    expect(await counter.add()).toBe(1);
    await expect(lacking.restartActor(id, { code: 'current' })).rejects.toThrow(/no value type "Tally".*unchanged/);
    await having.restartActor(id, { code: 'current' });
    expect(await counter.add()).toBe(2);
  });
});
