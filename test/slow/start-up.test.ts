import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { promisify } from 'node:util';
import { connect } from 'actorcluster';
import { describe, expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { asRole, launch, until, type RoleProcess } from '../support/cluster.ts';
import { freePort, startNats } from '../support/nats.ts';

const statusOf = async (role: RoleProcess, path: string) => (await fetch(new URL(path, await role.probeUrl()))).status;

describe.concurrent('start-up', () => {
  test('a worker, a supervisor and NATS wait for one another, started last to first', async ({ rig }) => {
    const port = await freePort();
    const t = await rig.start({ endpoint: `127.0.0.1:${port}`, supervisors: 0, workers: [{ wait: false }] });
    const supervisor = await t.addSupervisor({ wait: false });
    for (const role of [t.workers[0]!, supervisor]) {
      expect([await statusOf(role, '/healthz'), await statusOf(role, '/readyz')]).toEqual([200, 503]);
    }
    rig.own(await startNats({ port }));
    await Promise.all([supervisor.ready(), t.workers[0]!.ready()]);
    expect(await (await (await rig.connect(t)).createActor('Counter')).add(1)).toBe(1);
  });

  test('a worker is not ready until a supervisor has accepted it', async ({ rig }) => {
    const t = await rig.start({ supervisors: 0, workers: [{ wait: false }] });
    await until('it has reached NATS', async () => (await t.nats.monitor('/connz')).num_connections > 0);
    expect(await statusOf(t.workers[0]!, '/readyz')).toBe(503);
    await t.addSupervisor();
    await t.workers[0]!.ready();
  });

  test.for(['SIGTERM', 'SIGINT'] as const)('%s ends every role while it waits for NATS', async (signal, { rig }) => {
    const waiting = [{ wait: false }];
    const t = await rig.start({ endpoint: `127.0.0.1:${await freePort()}`, supervisors: waiting, workers: waiting });
    for (const role of [...t.workers, ...t.supervisors, await t.addWeb({ wait: false })]) {
      await role.probeUrl();
      role.signal(signal);
      expect(await role.exited).toEqual({ code: 0, signal: null });
    }
  });

  test('workers need no flags to share a machine', async ({ rig }) => {
    const t = await rig.start({ workers: 0 });
    const workers = ['first', 'second'].map((name) => asRole(name, launch(['worker', '--pools=1'], { env: t.env })));
    for (const worker of workers) rig.own({ stop: worker.kill });
    await Promise.all(workers.map((worker) => worker.ready()));
    expect(new Set((await (await rig.connect(t)).pools()).map((pool) => pool.worker)).size).toBe(2);
  });

  test('a worker whose name is taken waits, says why, and joins once the name is free', async ({ rig }) => {
    const t = await rig.start();
    const counter = await (await rig.connect(t)).createActor('Counter');
    await counter.add(1);
    const namesake = await t.addWorker({ name: 'w1', wait: false });
    await until('it has complained', () => namesake.logs().includes('Another worker is named'));
    expect(await statusOf(namesake, '/readyz')).toBe(503);
    await t.workers[0]!.terminate();
    await namesake.ready();
    expect(await counter.add(1)).toBe(2);
  });

  test('a supervisor ends if NATS has no JetStream, and says how to turn it on', async ({ rig }) => {
    const t = await rig.start({ nats: { jetstream: false }, supervisors: [{ wait: false }], workers: 0 });
    expect((await t.supervisors[0]!.exited).code).toBe(1);
    expect(t.logs()).toContain('nats-server -js');
  });

  test('a port that was asked for and is taken ends the process, naming the flag', async ({ rig }) => {
    const occupant = createServer().listen(0, '127.0.0.1');
    await once(occupant, 'listening');
    rig.own({ stop: () => occupant.close() });
    const { port } = occupant.address() as AddressInfo;
    const t = await rig.start({ supervisors: 0, workers: 0 });
    const { code, stderr } = await t.cli('worker', `--port=${port}`);
    expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`${port}.*--port`))]);
  });

  test.for([
    ['a syntax error', '\nexport class {'],
    ['an error on import', '\nthrow new Error("no licence");'],
  ])('a worker whose module has %s ends, with file and line', async ([, source], { rig }) => {
    const t = await rig.start({ workers: [{ actors: rig.file('broken.ts', source), wait: false }] });
    expect((await t.workers[0]!.exited).code).toBeGreaterThan(0);
    expect(t.workers[0]!.logs()).toContain('broken.ts:2');
  });
});

describe.concurrent('reaching a cluster', () => {
  test('each of four faults has its own message, from connect and from the command line', async ({ rig }) => {
    const empty = await rig.start({ supervisors: 0, workers: 0 });
    const plain = await rig.start({ nats: { jetstream: false }, supervisors: 0, workers: 0 });
    const faults = [
      { endpoint: empty.endpoint, token: 'wrong-secret', code: 'UNAUTHORIZED', message: /token/i },
      { endpoint: `nats://127.0.0.1:${await freePort()}`, code: 'UNAVAILABLE', message: /listen/i },
      { endpoint: empty.endpoint, code: 'UNAVAILABLE', message: /no supervisor/i },
      { endpoint: plain.endpoint, code: 'UNAVAILABLE', message: /JetStream/ },
    ];
    const checks = faults.map(async ({ endpoint, token = empty.token!, code, message }) => {
      const [error, command] = await Promise.all([
        connect({ endpoint, token }).catch((error) => error),
        empty.cli('status', `--endpoint=${endpoint}`, `--token=${token}`),
      ]);
      expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
      expect(command).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
      expect(error.message + command.stderr).not.toContain(token);
      expect(faults.filter((fault) => fault.message.test(error.message))).toHaveLength(1);
    });
    await Promise.all(checks);
  });

  test('a worker with a wrong token says so, and never logs the token', async ({ rig }) => {
    const t = await rig.start({ workers: [{ env: { ACTORCLUSTER_TOKEN: 'wrong-secret' }, wait: false }] });
    await until('it has complained', () => /token/i.test(t.workers[0]!.logs()));
    expect(t.logs()).not.toMatch(/wrong-secret|test-token/);
  });

  test('TLS joins every part, and a client that does not trust the certificate is refused', async ({ rig }) => {
    const t = await rig.start({ nats: { tls: true } });
    const counter = await (await rig.connect(t)).createActor('Counter', { id: 'secure' });
    expect(await counter.add(1)).toBe(1);
    expect((await t.cli('call', 'secure', 'add', '1')).stdout).toBe('2\n');
    const { connections } = await t.nats.monitor('/connz');
    expect(connections.filter((each: { tls_version?: string }) => !each.tls_version)).toEqual([]);
    await expect(connect({ endpoint: t.endpoint, token: t.token })).rejects.toThrow(/certificate/i);
  });

  test('a program finds the cluster in its environment, has its tells delivered, and exits after close', async ({
    rig,
  }) => {
    const t = await rig.start({ cluster: 'shop' });
    const program = `import { connect } from 'actorcluster';
      const cluster = await connect();
      const counter = await cluster.createActor('Counter', { id: 'visits' });
      for (let n = 0; n < 100; n++) await counter.add.tell(1);
      await cluster.close();`;
    const options = { env: { ...process.env, ...t.env }, timeout: 45_000 };
    const output = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], options);
    expect(output).toEqual({ stdout: '', stderr: '' });
    expect(await (await (await rig.connect(t)).actorRef('visits')).add(0)).toBe(100);
  });

  test('endpoints and tokens work as people type them', async ({ rig }) => {
    const t = await rig.start({ env: { ACTORCLUSTER_TOKEN: 'test-token\n' } });
    const dead = `127.0.0.1:${await freePort()}`;
    for (const endpoint of [
      `127.0.0.1:${t.nats.port}`,
      `${t.endpoint}/`,
      [dead, t.endpoint],
      `${dead},${t.endpoint}`,
    ]) {
      expect(await (await rig.connect(t, { endpoint, token: 'test-token\n' })).pools()).toHaveLength(1);
    }
  });
});
