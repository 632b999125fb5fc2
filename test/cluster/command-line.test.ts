import { readFileSync } from 'node:fs';
import { connect, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, describe, expect } from 'vitest';
import { ACTORS, test } from '../support/cluster-fixture.ts';
import { runCli, startCluster, type TestCluster } from '../support/cluster.ts';

const AWKWARD_ID = 'red\u001b[31m\nline\u009b';

let t: TestCluster;
let cluster: Cluster;

beforeAll(async () => {
  // What Kubernetes injects beside a Service named actorcluster, or actorcluster-web.
  const env = { ACTORCLUSTER_PORT: 'tcp://127.0.0.1:4222', ACTORCLUSTER_WEB_PORT: 'tcp://127.0.0.1:7104' };
  t = await startCluster({
    workers: [{}, { group: 'models', pools: 0, gpus: ['0'] }],
    worker: { actors: ACTORS },
    env,
  });
  cluster = await connect(t.connectOptions);
  await cluster.createActor('Counter', { id: 'visits', args: [100] });
  await cluster.createActor('Counter', { id: AWKWARD_ID, placement: { group: 'models' } });
});

afterAll(async () => {
  await cluster?.close();
  await t?.stop();
});

const json = async (...args: string[]) => JSON.parse((await t.cli(...args, '--json')).stdout);

describe.concurrent('the command line', () => {
  test('prints its version, and help that names every command and variable', async () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(await runCli(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
    const { stdout } = await runCli(['--help']);
    for (const name of ['supervisor', 'worker', 'web', 'operator', 'status', 'actors', 'call', 'image']) {
      expect(stdout).toContain(`\n  ${name} `);
    }
    expect((await runCli(['worker', '--help'])).stdout).toContain('ACTORCLUSTER_DRAIN_SECONDS');
  });

  test.for([
    [['status'], /No endpoint.*--endpoint.*ACTORCLUSTER_ENDPOINT/],
    [['stauts'], /Did you mean status/],
    [['worker', '--pool=2'], /Did you mean --pools/],
    [['worker', '--pools=two'], /--pools.*whole number/],
    [['call', 'visits', 'echo', 'bare'], /not JSON/],
  ] as const)('refuses %j with exit code 2', async ([args, message]) => {
    expect(await runCli([...args])).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  });

  test.for([
    ['--cache-memory=lots', /cache.?memory.*lots/i],
    ['--debug={"slowCall":1}', /slowCallMs/],
    ['--tls-ca=absent.pem', /--tls-ca.*absent\.pem/],
    ['--actors=absent.ts', /absent\.ts does not exist/],
  ] as const)('starts no worker with %s', async ([flag, message]) => {
    expect(await t.cli('worker', '--port=0', flag)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });

  test('status lists workers and pools', async () => {
    const { code, stdout, stderr } = await t.cli('status');
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout).toMatch(
      /^WORKER +GROUP +STATUS +POOLS +ACTORS\nw1 +default +ready +1 +1\nw2 +models +ready +1 +1\n\nPOOL /,
    );
    const { workers, pools } = await json('status');
    expect(workers).toMatchObject([{ name: 'w1' }, { name: 'w2' }]);
    expect(pools).toEqual((await cluster.pools()).sort((a, b) => a.worker.localeCompare(b.worker)));
  });

  test('actors lists and filters them, and an id cannot drive the terminal', async () => {
    const { stdout } = await t.cli('actors');
    expect(stdout.split('\n')).toHaveLength(4);
    expect(stdout).toContain('red\\u001b[31m\\u000aline\\u009b  Counter  running  w2');
    expect(await json('actors', '--worker=w2')).toEqual([await cluster.describeActor(AWKWARD_ID)]);
    expect(await json('actors', '--type=Absent')).toEqual([]);
  });

  test('call takes JSON arguments and prints the result', async () => {
    expect(await t.cli('call', 'visits', 'add', '-5')).toEqual({ code: 0, stdout: '95\n', stderr: '' });
    expect(await json('call', 'visits', 'echo', '{"a":["b",null]}')).toEqual({ a: ['b', null] });
  });

  test('call writes values that JSON lacks as the HTTP API does', async () => {
    await (await cluster.actorRef('visits')).keep(new Map([[1n, new Date(0)]]));
    const request = { method: 'POST', body: '[]', headers: { authorization: `Bearer ${t.token}` } };
    const response = await fetch(new URL('/api/actors/visits/kept', await t.supervisors[0]!.webUrl()), request);
    const result = await json('call', 'visits', 'kept');
    expect(JSON.stringify(result)).toContain('1970-01-01');
    expect(await response.json()).toEqual({ result });
  });

  test.for([
    [['absent', 'add'], /absent.*ACTOR_NOT_FOUND/],
    [['visits', 'ad'], /UNKNOWN_METHOD/],
    [['visits', 'fail', '"too far"'], /visits\.fail threw RangeError: too far\n.*cluster-actors\.ts:\d+/],
  ] as const)('call %j fails with exit code 1', async ([args, message]) => {
    expect(await t.cli('call', ...args)).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  });

  test('web serves the API alone, behind the token', async () => {
    const web = await t.addWeb();
    const url = new URL('/api/pools', await web.webUrl());
    expect((await fetch(url)).status).toBe(401);
    expect(await (await fetch(url, { headers: { authorization: `Bearer ${t.token}` } })).text()).toContain('models');
    expect(await web.terminate()).toEqual({ code: 0, signal: null });
  });
});

describe('with many actors', () => {
  test('actors lists them all, or up to a limit', async () => {
    await Promise.all(Array.from({ length: 1100 }, (_, n) => cluster.createActor('Counter', { id: `many-${n}` })));
    expect(await json('actors', '--search=many-')).toHaveLength(1100);
    expect(await json('actors', '--limit=1001')).toHaveLength(1001);
  });

  test('call gives up after its timeout', async ({ rig }) => {
    await cluster.createActor('Witness', { id: 'slow', args: [rig.file('journal')] });
    const outcome = await t.cli('call', 'slow', 'hold', JSON.stringify(rig.file('never')), '--timeout-seconds=0.2');
    expect(outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(/slow\.hold.*TIMEOUT/) });
  });
});
