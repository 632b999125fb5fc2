// Keyed actors, subscriptions and deploys, from the command line and the HTTP API.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, type Cluster } from 'actorcluster';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { launch, startCluster, until, type TestCluster } from '../support/cluster.ts';
import { serverSentEvents } from '../support/event-stream.ts';
import { writeProject } from '../support/project.ts';

const scratch = mkdtempSync(join(tmpdir(), 'commands-'));
let t: TestCluster;
let cluster: Cluster;

beforeAll(async () => {
  t = await startCluster({ worker: { actors: new URL('../support/room-actors.ts', import.meta.url) } });
  cluster = await connect(t.connectOptions);
});

afterAll(async () => {
  await cluster?.close();
  await t?.stop();
  rmSync(scratch, { recursive: true });
});

async function send(path: string, args?: unknown[], headers = {}): Promise<Response> {
  return fetch(`${await t.supervisors[0]!.webUrl()}/api/${path}`, {
    ...(args && { method: 'POST', body: JSON.stringify(args) }),
    headers: { authorization: `Bearer ${t.token}`, ...headers },
  });
}

const json = async (...request: Parameters<typeof send>) => (await send(...request)).json();

describe.concurrent('a keyed actor', () => {
  test('is the same by its route, its id and the command line', async () => {
    expect(await json('keyed/Room/a%2Fb/say', ['hi'])).toEqual({ result: 1 });
    expect(await json(`actors/${encodeURIComponent('keyed://Room/a/b')}/say`, ['hi'])).toEqual({ result: 2 });
    expect((await t.cli('call', 'keyed://Room/a/b', 'say', '"hi"')).stdout).toBe('3\n');
    expect(await json('keyed/Room/a%2Fb')).toMatchObject({ type: 'Room', key: 'a/b', status: 'running' });
  });

  test('is listed while it sleeps', async () => {
    await json('keyed/Sleeper/night/say', ['hi']);
    await until('it sleeps', async () => (await json('keyed/Sleeper/night')).status === 'sleeping');
    expect(await json('actors?status=sleeping')).toMatchObject([{ id: 'keyed://Sleeper/night' }]);
    expect((await t.cli('actors', '--search=NIGHT')).stdout).toMatch(/^keyed:\/\/Sleeper\/night +Sleeper +sleeping/m);
  });

  test.for([
    ['keyed/Nothing/a/say', 404, /no actor class "Nothing"/],
    [`keyed/Room/${'k'.repeat(300)}/say`, 400, /the limit is/],
    ['keyed/Room/say', 404, /A call is POST/],
  ] as const)('POST %s is refused', async ([path, status, message]) => {
    const response = await send(path, []);
    expect([response.status, (await response.json()).error.message]).toEqual([status, expect.stringMatching(message)]);
  });

  test('gets the trace headers of a request, and no others', async () => {
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    expect(await json('keyed/Room/traced/headers', [], { traceparent, cookie: 'a=1' })).toEqual({
      result: { traceparent },
    });
  });
});

describe('a subscription', () => {
  test('is served as server-sent events, through a move, until the actor is destroyed', async () => {
    const events = serverSentEvents(await send('keyed/Room/live/events'));
    const room = cluster.actor('Room', 'live');
    await room.say('one\n\nevent: end');
    await cluster.restartActor(room);
    await room.say('two');
    await cluster.destroyActor(room);
    const seen = [];
    for await (const each of events) seen.push(each);
    expect(seen).toEqual([
      { event: 'message', data: { text: 'one\n\nevent: end', count: { $bigint: '1' } } },
      { event: 'message', data: { text: 'two', count: { $bigint: '2' } } },
      { event: 'end', data: {} },
    ]);
  });

  test('is printed by the command line', async () => {
    const command = launch(['subscribe', 'keyed://Room/shell'], { env: t.env });
    await until('an event is printed', async () => (await cluster.actor('Room', 'shell').say('hi'), command.stdout()));
    expect(await command.terminate()).toMatchObject({ code: 0 });
    expect(command.stdout()).toMatch(/^\{"text":"hi","count":\{"\$bigint":"\d+"\}\}\n/);
  });

  test('ends with an error after a crash, and is refused for no actor', async () => {
    const events = serverSentEvents(await send('keyed/Room/crash/events'));
    await cluster.killActor(cluster.actor('Room', 'crash'));
    expect((await events.next()).value).toMatchObject({ event: 'error', data: { error: { code: 'ACTOR_DIED' } } });
    expect((await send('actors/nobody/events')).status).toBe(404);
  });
});

test('deploy moves actors onto a module with its files, and puts them back if one does not start', async () => {
  const module = (word: string, start = '') => {
    const source = `import { readFileSync } from 'node:fs';
      import { Actor } from 'actorcluster';
      export class Greeter extends Actor {
        postCreate() { ${start} }
        greet(name) { return readFileSync(\`\${import.meta.dirname}/\${name}\`, 'utf8'); }
      }`;
    return join(writeProject(scratch, { 'actors.js': source, 'a.txt': word }), 'actors.js');
  };
  await using first = await connect({ ...t.connectOptions, actors: module('old'), logLevel: 'error' });
  const greeter = await first.createActor('Greeter', { id: 'greeter' });
  const deployed = await t.cli('deploy', module('new'), '--include=*.{txt,md}');
  expect(deployed).toMatchObject({ code: 0, stdout: 'Deployed Greeter: 1 actor restarted.\n' });
  expect(deployed.stderr).toMatch(/1 file \(a\.txt\)[^]*Deploying: 1 of 1 actors/);
  expect(await greeter.greet('a.txt')).toBe('new');
  const failed = await t.cli('deploy', module('bad', `throw new Error('no database');`));
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringMatching(/no database.*back on the old code/) });
  expect(await greeter.greet('a.txt')).toBe('new');
});
