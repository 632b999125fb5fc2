// What the operator relies on to replace a token or a certificate while a cluster runs.
import { expect } from 'vitest';
import { discardProofOf, userOfToken } from '../../operator/api/tokens.ts';
import { issueTls } from '../../operator/security/tls.ts';
import { webStatus } from '../e2e/support/https.ts';
import { test } from '../support/cluster-fixture.ts';
import { runCli } from '../support/cluster-process.ts';
import { eventually } from '../support/nats-broker.ts';

const issue = () => issueTls(undefined, { needed: ['127.0.0.1'], welcome: [] }, new Date());

test('processes log in while NATS accepts two tokens, and the web port follows its files', async ({ rig }) => {
  const users = ['old', 'new'].map((password) => ({ user: userOfToken(password), password }));
  const [first, second] = [await issue(), await issue()];
  const write = ({ served }: typeof first, tokens: string) => [
    `--web-tls-cert=${rig.file('tls.crt', served.cert)}`,
    `--web-tls-key=${rig.file('tls.key', served.key)}`,
    `--web-token-file=${rig.file('tokens', tokens)}`,
  ];
  const cluster = await rig.start({
    token: 'old',
    nats: { token: undefined, config: { authorization: { users } } },
    supervisors: [{ args: write(first, 'old\nnew\n') }],
  });

  let token = 'new';
  const client = await rig.connect(cluster, { token: () => token });
  await expect(rig.connect(cluster, { token: 'other' })).rejects.toThrow('refused the token');
  token = 'other';
  await cluster.nats.restart();
  token = 'old';
  expect(await eventually(() => client.pools())).toHaveLength(1);

  const [web] = /https:\/\/[\d.:]+/.exec(cluster.supervisors[0]!.logs())!;
  const statuses = (ca: string) => Promise.all(['old', 'new', 'other'].map((each) => webStatus(web, ca, each)));
  expect(await statuses(first.ca)).toEqual([200, 200, 401]);
  write(second, 'new');
  await eventually(async () => expect(await statuses(second.ca)).toEqual([401, 200, 401]));

  const headers = { authorization: `Bearer ${discardProofOf('old')}` };
  expect(await webStatus(web, second.ca, discardProofOf('new'))).toBe(401);
  expect((await fetch(`${await cluster.workers[0]!.probeUrl()}/discard`, { method: 'POST', headers })).status).toBe(
    200,
  );
});

test.for([
  ['--web-tls-cert=missing.pem', 'Give both --web-tls-cert and --web-tls-key'],
  ['--web-token-file=/dev/null', 'the file holds no token'],
])('%s ends the command with the cause', async ([flag, words]) => {
  const result = await runCli(['web', '--endpoint=127.0.0.1:1', '--port=0', '--web-port=0', flag!]);
  expect(JSON.stringify(result)).toContain(words);
});
