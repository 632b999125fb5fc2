import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'actorcluster';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { ACTORS } from '../support/cluster-fixture.ts';
import { runCli, startCluster, until } from '../support/cluster.ts';
import { certificateLogin, credsLogin, nkeyLogin, tlsFirstLogin, type Login } from '../support/logins.ts';
import { freePort, startNats, type NatsOptions, type NatsServer } from '../support/nats.ts';

const scratch = mkdtempSync(join(tmpdir(), 'logins-'));
afterAll(() => rmSync(scratch, { recursive: true }));

async function ownNats(options: NatsOptions): Promise<NatsServer> {
  const nats = await startNats(options);
  onTestFinished(() => nats.stop());
  return nats;
}

/** A supervisor, a worker, its pool, a client and two commands all log in, and the store is written and read. */
async function expectToWork(endpoint: string, { flags, options }: Omit<Login, 'config'>): Promise<void> {
  const roles = { supervisors: [{ args: flags }], workers: [{ args: flags, actors: ACTORS }] };
  await using t = await startCluster({ endpoint, ...roles });
  await using cluster = await connect({ endpoint, ...options });
  await cluster.createActor('Counter', { id: 'visits', args: [40], durable: true });
  expect(await t.cli('call', 'visits', 'add', '2', ...flags)).toEqual({ code: 0, stdout: '42\n', stderr: '' });
  const backup = await t.cli('backup', join(scratch, 'actors.backup'), ...flags);
  expect(backup).toMatchObject({ code: 0, stdout: expect.stringContaining('1 durable actor') });
}

test.for([
  ['a .creds file', credsLogin, /--creds/],
  ['an nkey', nkeyLogin, /--nkey/],
  ['a client certificate', certificateLogin, /needs a client certificate.*--tls-cert/],
  ['TLS first', tlsFirstLogin, /--tls-first/],
] as const)('a NATS that asks for %s works, and without it the flag is named', async ([, make, advice]) => {
  const login = make(mkdtempSync(join(scratch, 'login-')));
  const { url } = await ownNats({ config: login.config });
  await expectToWork(url, login);
  const trustOnly = login.flags.filter((flag) => flag.startsWith('--tls-ca'));
  const refused = await runCli(['status', `--endpoint=${url}`, ...trustOnly]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(advice) });
});

test("a cluster behind a leaf node keeps its store in the hub's domain", async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const hub = await ownNats({ domain: 'hub', config: { leafnodes: { listen } } });
  const leaf = await ownNats({ jetstream: false, config: { leafnodes: { remotes: [{ url: `nats://${listen}` }] } } });
  await until('the leaf has joined', async () => (await hub.monitor('/leafz')).leafnodes === 1);
  await expectToWork(leaf.url, { flags: ['--js-domain=hub'], options: { jsDomain: 'hub' } });
  expect((await hub.monitor('/jsz')).streams).toBe(1);
});

test('with a user and password for NATS, the web port has a token of its own', async () => {
  const { port } = await ownNats({ config: { authorization: { user: 'ann', password: 'secret' } } });
  const supervisors = [{ args: ['--web-token=for-the-web'] }];
  await using t = await startCluster({ endpoint: `nats://ann:secret@127.0.0.1:${port}`, supervisors, workers: 0 });
  const url = new URL('/api/pools', await t.supervisors[0]!.webUrl());
  const statusWith = async (token: string) =>
    (await fetch(url, { headers: { authorization: `Bearer ${token}` } })).status;
  expect([await statusWith('for-the-web'), await statusWith('secret')]).toEqual([200, 401]);
});
