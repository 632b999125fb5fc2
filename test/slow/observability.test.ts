import { type Cluster, connect, Metrics, startLocal } from 'actorcluster';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type RoleProcess, startCluster, type TestCluster } from '../support/cluster.ts';
import { freePort } from '../support/nats.ts';
import { Shop } from '../support/observed-actors.ts';
import { sampleSum, SOON } from '../support/scrape.ts';

const actors = new URL('../support/observed-actors.ts', import.meta.url);

type Scraped = Pick<RoleProcess, 'metrics'>;

function served(from: Scraped, name: string, labels?: Record<string, string>) {
  return expect.poll(async () => sampleSum(await from.metrics(), name, labels), SOON);
}

function records(output: string): Record<string, unknown>[] {
  // The last line may be half written.
  return output
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

describe('a local cluster', () => {
  let cluster: Cluster;
  let port: Scraped;

  beforeAll(async () => {
    const metrics = { backend: 'prometheus' as const, port: await freePort() };
    cluster = await startLocal({ actors, pools: 2, metrics, web: { port: 0 }, logLevel: 'silent' });
    port = { metrics: async () => (await fetch(`http://127.0.0.1:${metrics.port}/metrics`)).text() };
  });
  afterAll(() => cluster?.close());

  test("serves its pools' metrics and its own, and counts on through a crash", async () => {
    Metrics.gauge('program.answer').record(42);
    const shop = await cluster.createActor(Shop, { placement: { index: 1 } });
    const { pool } = await cluster.describeActor(shop);
    await shop.order('acme');
    await served(port, 'shop_orders_total', { pool: pool!, tenant: 'acme' }).toBe(1);
    await cluster.killActor(shop);
    await shop.order('acme');
    await cluster.restartActor(shop);
    await served(port, 'shop_orders_total', { tenant: 'acme' }).toBe(2);
    await served(port, 'program_answer').toBe(42);
    await served(port, 'actorcluster_restarts_total').toBe(1);
    await served(port, 'actorcluster_moves_total').toBe(1);
  });

  test('measures calls and mailboxes by type and method, and never by id', async () => {
    const shop = await cluster.createActor(Shop, { id: 'only-in-the-directory' });
    const calls = [shop.hold(), shop.nap(50), shop.nap(50), shop.fail('no').catch(() => {})];
    await served(port, 'actorcluster_mailbox_depth').toBe(3);
    await shop.release();
    await Promise.all(calls);
    await served(port, 'actorcluster_call_errors_total', { type: 'Shop', method: 'fail' }).toBe(1);
    await served(port, 'actorcluster_mailbox_depth').toBe(0);
    const text = await port.metrics();
    expect(sampleSum(text, 'actorcluster_calls_total', { method: 'nap' })).toBe(2);
    expect(sampleSum(text, 'actorcluster_call_run_seconds_sum', { method: 'nap' })).toBeGreaterThan(0.09);
    expect(sampleSum(text, 'actorcluster_call_queue_seconds_sum', { method: 'fail' })).toBeGreaterThan(0.09);
    for (const name of ['actors', 'memory_resident_bytes', 'cpu_seconds_total', 'transport_received_bytes_total']) {
      expect(sampleSum(text, `actorcluster_${name}`), name).toBeGreaterThan(0);
    }
    expect(text).not.toContain('only-in-the-directory');
  });

  test('answers its API on loopback with no token', async () => {
    expect(cluster.webEndpoint).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    await cluster.createActor(Shop, { id: 'local' });
    const response = await fetch(`${cluster.webEndpoint}/api/actors/local/order`, { method: 'POST', body: '["a", 3]' });
    expect(await response.json()).toEqual({ result: 3 });
    expect(await (await fetch(`${cluster.webEndpoint}/api/pools`)).json()).toEqual(await cluster.pools());
  });
});

describe('a cluster over NATS', () => {
  let running: TestCluster;
  let cluster: Cluster;
  let web: RoleProcess;
  const worker = (name: string) => running.workers.find((each) => each.name === name)!;
  const shopOn = (name: string, id?: string) => cluster.createActor(Shop, { id, placement: { worker: name } });

  beforeAll(async () => {
    running = await startCluster({
      worker: { actors },
      workers: [
        { name: 'scraped', metrics: 'prometheus' },
        { name: 'reporting', metrics: 'cluster' },
        { name: 'logging', metrics: 'console', args: ['--log-level=debug'] },
      ],
    });
    [cluster, web] = await Promise.all([connect({ ...running.connectOptions, logLevel: 'silent' }), running.addWeb()]);
  });
  afterAll(async () => {
    await cluster?.close();
    await running?.stop();
  });

  test('each backend delivers a value to its own place, and nowhere else', async () => {
    for (const { name } of running.workers) await (await shopOn(name)).order(name);
    const [supervisor] = running.supervisors as [RoleProcess];
    await served(worker('scraped'), 'shop_orders_total', { worker: 'scraped', tenant: 'scraped' }).toBe(1);
    await served(supervisor, 'shop_orders_total', { worker: 'reporting', tenant: 'reporting' }).toBe(1);
    await served(supervisor, 'actorcluster_transport_sent_bytes_total', { transport: 'nats' }).toBeGreaterThan(0);
    await expect
      .poll(() => records(worker('logging').stderr()), SOON)
      .toContainEqual(
        expect.objectContaining({ level: 20, metric: 'shop.orders_total', tags: { tenant: 'logging' }, value: 1 }),
      );
    expect(await supervisor.metrics()).not.toMatch(/worker="(scraped|logging)"/);
    expect(await worker('reporting').metrics()).not.toContain('shop_orders_total');
  });

  test("a client's own metrics reach the supervisor", async () => {
    Metrics.counter('client.requests_total').record(7);
    await served(running.supervisors[0]!, 'client_requests_total').toBe(7);
  });

  test('what an actor prints carries its pool, to the last line before a crash', async () => {
    const shop = await shopOn('scraped', 'printer');
    const { pool } = await cluster.describeActor(shop);
    await shop.print('hello');
    await expect(shop.printAndExit(2000)).rejects.toMatchObject({ code: 'ACTOR_DIED' });
    await expect.poll(() => records(worker('scraped').stdout()).length, SOON).toBe(2001);
    expect(records(worker('scraped').stdout())[0]).toMatchObject({ pool, stream: 'stdout', msg: 'out: hello' });
    expect(records(worker('scraped').stderr())).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ pool, stream: 'stderr', msg: 'err: hello' }),
        expect.objectContaining({ pool, level: 40, actor: 'printer', own: 1, msg: 'log: hello' }),
      ]),
    );
  });

  test.each(['supervisor', 'web'])('the API of %s lists and calls, and names each failure', async (role) => {
    const url = await (role === 'web' ? web : running.supervisors[0]!).webUrl();
    const ask = async (path: string, body?: string, token = running.token) => {
      const headers = { authorization: `Bearer ${token}` };
      const response = await fetch(`${url}/api/${path}`, {
        headers,
        body,
        method: body === undefined ? 'GET' : 'POST',
      });
      return [response.status, await response.json()];
    };
    const failure = (status: number, fields: object) => [status, { error: { message: expect.any(String), ...fields } }];
    const id = `${role}/Ünï 😀`;
    const shop = await shopOn('reporting', id);
    const path = `actors/${encodeURIComponent(id)}`;

    expect(await ask('pools')).toEqual([200, await cluster.pools()]);
    expect(await ask(`actors?text=${role}/ünï&worker=reporting`)).toEqual([200, [await cluster.describeActor(shop)]]);
    expect(await ask(`${path}/oddValues`, '[]')).toEqual([
      200,
      { result: { big: { $bigint: '1' }, seen: { $set: ['a'] }, self: { $ref: id } } },
    ]);
    expect(await ask('pools', undefined, 'wrong')).toMatchObject(failure(401, { code: 'UNAUTHORIZED' }));
    expect(await ask('actors/nobody/order', '[]')).toMatchObject(failure(404, { code: 'ACTOR_NOT_FOUND' }));
    expect(await ask(`${path}/nothing`, '[]')).toMatchObject(failure(404, { code: 'UNKNOWN_METHOD' }));
    expect(await ask(`${path}/order`, '{')).toMatchObject(failure(400, { code: 'BAD_REQUEST' }));
    expect(await ask(`${path}/order`, `${'['.repeat(5000)}${']'.repeat(5000)}`)).toMatchObject(
      failure(413, { code: 'TOO_LARGE' }),
    );
    expect(await ask(`${path}/order`, '[]'.padEnd(9 * 2 ** 20))).toMatchObject(failure(413, { code: 'TOO_LARGE' }));
    expect(await ask(`${path}/fail`, '["why"]')).toMatchObject(failure(500, { name: 'RangeError', message: 'why' }));
    expect(await ask(`${path}/callMissing`, '[]')).toMatchObject(failure(500, { code: 'ACTOR_NOT_FOUND', ran: 'yes' }));
  });

  test('a new supervisor serves the values that were recorded before it', async () => {
    await (await shopOn('reporting')).order('earlier');
    await served(running.supervisors[0]!, 'shop_orders_total', { tenant: 'earlier' }).toBe(1);
    await running.supervisors[0]!.terminate();
    await served(await running.addSupervisor(), 'shop_orders_total', { tenant: 'earlier' }).toBe(1);
  });
});
