// Replica sets and events, from the command line and the HTTP API.
import { connect, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ACTORS } from '../support/cluster-fixture.ts';
import { launch, runCli, startCluster, until, type TestCluster } from '../support/cluster.ts';
import { serverSentEvents } from '../support/event-stream.ts';

let t: TestCluster;
let cluster: Cluster;

beforeAll(async () => {
  const autoscale = '--autoscale=[{"group":"default","min":2,"max":4}]';
  t = await startCluster({ supervisors: [{ args: ['--no-rebalance', autoscale] }], worker: { actors: ACTORS } });
  cluster = await connect(t.connectOptions);
});

afterAll(async () => {
  await cluster?.close();
  await t?.stop();
});

async function send(method: string, path: string, body?: unknown): Promise<Response> {
  const url = `${await t.supervisors[0]!.webUrl()}/api/${path}`;
  return fetch(url, { method, body: JSON.stringify(body), headers: { authorization: `Bearer ${t.token}` } });
}

async function answer(...request: Parameters<typeof send>) {
  const response = await send(...request);
  return { status: response.status, body: await response.json() };
}

describe.concurrent('a replica set', () => {
  test('is scaled, listed and called from the command line', async () => {
    await cluster.createReplicas('Counter', { id: 'shell', replicas: 1 });
    expect(await t.cli('scale', 'shell', '3')).toMatchObject({
      code: 0,
      stdout: 'shell: 3 of 3 replicas are running.\n',
    });
    for (const count of [5, 10])
      expect((await t.cli('call', 'shell', 'add', '5', '--key=a')).stdout).toBe(`${count}\n`);
    const [counts, list] = await Promise.all([t.cli('call', 'shell', 'add', '0', '--all'), t.cli('actors')]);
    expect(JSON.parse(counts.stdout).toSorted()).toEqual([0, 0, 10]);
    expect(list.stdout).toMatch(/^shell +Counter +running \(3\/3 replicas\)/m);
  });

  test('is scaled, described and called over HTTP', async () => {
    await cluster.createReplicas('Counter', { id: 'web/set', replicas: 1 });
    const scaled = { status: 200, body: { id: 'web/set', replicas: { wanted: 3, running: 3 } } };
    expect(await answer('PUT', 'replicas/web%2Fset', { count: 3 })).toMatchObject(scaled);
    expect(await answer('GET', 'actors/web%2Fset')).toMatchObject(scaled);
    for (const result of [1, 2, 3, 4])
      expect((await answer('POST', 'actors/web%2Fset/add?key=a')).body).toEqual({ result });
    expect((await answer('POST', 'actors/web%2Fset/add?all', [0])).body.result.toSorted()).toEqual([0, 0, 4]);
  });

  test.for([
    ['PUT', 'replicas/plain', { count: 2 }, 400, /replica set/],
    ['PUT', 'replicas/nobody', { count: 2 }, 404, /no actor "nobody"/],
    ['PUT', 'replicas/plain', { count: -1 }, 400, /count must be/],
    ['PUT', 'replicas/plain', 2, 400, /"count": 3/],
    ['GET', 'actors/nobody', undefined, 404, /no actor "nobody"/],
    ['POST', 'actors/plain/add?all=maybe', [], 400, /true or false/],
  ] as const)('%s %s with %j is refused', async ([method, path, body, status, message]) => {
    await cluster.createActor('Counter', { id: 'plain', getIfExists: true });
    const error = { message: expect.stringMatching(message) };
    expect(await answer(method, path, body)).toMatchObject({ status, body: { error } });
  });
});

describe('events', () => {
  test('are served as server-sent events', async () => {
    const response = await send('GET', 'events');
    expect(response.headers.get('content-type')).toBe('text/event-stream');
    // This request follows the stream's first one to the supervisor.
    await send('GET', 'pools');
    const pool = await cluster.addPool();
    let found;
    for await (const { data } of serverSentEvents(response)) if ((found = data).kind === 'pool-started') break;
    expect(found).toMatchObject({ pool: pool.id, worker: 'w1' });
  });

  test('are printed until a signal comes', async () => {
    const command = launch(['events'], { env: t.env });
    const actor = await cluster.createActor('Counter', { id: 'red\u001b[31m' });
    await until('a move is printed', async () => (await cluster.restartActor(actor), command.stdout()));
    expect(await command.terminate()).toMatchObject({ code: 0 });
    expect(command.stdout()).toMatch(/^\S+Z {2}\w+ {2}red\\u001b\[31m {2}\S/);
  });
});

describe('--autoscale', () => {
  test("bounds the group's wanted count", async () => {
    const url = `${await t.supervisors[0]!.probeUrl()}/status`;
    expect(
      await until('a count is wanted', async () => (await (await fetch(url)).json()).wanted?.default),
    ).toBeGreaterThanOrEqual(2);
  });

  test.concurrent.for([
    ['{', /Give JSON such as/],
    ['[{"group":"a","min":3,"max":2}]', /min above its max/],
  ] as const)('refuses %s', async ([json, message]) => {
    const result = await runCli(['supervisor', `--autoscale=${json}`]);
    expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });
});
