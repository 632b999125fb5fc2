// The example chat in a real browser.
import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { pathOf, startProgram } from '../behaviour/program.ts';
import { launchChromium } from '../support/chromium.ts';
import { test, type Rig } from '../support/cluster-fixture.ts';

const root = pathOf('../..', import.meta.url);
const HTML = '<img src=x onerror="document.title=1"><b>bold</b>';
const eventually = <Value>(read: () => Value) => expect.poll(read, { timeout: 90_000 });

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

/** A copy of the example that has just the packages which its package.json names. */
function install(rig: Rig): string {
  const folder = rig.file('chat');
  const filter = (path: string) => !['node_modules', 'chat-data'].includes(basename(path));
  cpSync(join(root, 'examples/chat'), folder, { recursive: true, filter });
  for (const name of Object.keys(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies)) {
    const link = join(folder, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(realpathSync(name === 'actorcluster' ? root : join(root, 'node_modules', name)), link);
  }
  return folder;
}

async function serve(cwd: string, env: Record<string, string | undefined> = {}) {
  const server = startProgram(['--import', 'tsx', 'main.ts'], { cwd, env: { PORT: '0', ...env } });
  return { ...server, url: await server.printed(/(http:\S+)\n/) };
}

async function enter(url: string, room: string, name: string): Promise<Page> {
  const page = await browser.newPage();
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  onTestFinished(() => page.close().then(() => expect(faults).toEqual([])));
  page.setDefaultTimeout(90_000);
  await page.goto(url);
  await page.getByLabel('Room').fill(room);
  await Promise.all([page.waitForURL(/room=/), page.getByRole('button', { name: 'Join' }).click()]);
  await page.getByText('Connected').waitFor();
  await page.getByLabel('Your name').fill(name);
  return page;
}

async function say(page: Page, text: string, when = 'Now'): Promise<void> {
  await page.getByLabel('Message', { exact: true }).fill(text);
  await page.getByLabel('When to send').selectOption(when);
  const [response] = await Promise.all([
    page.waitForResponse(/messages/),
    page.getByText('Send', { exact: true }).click(),
  ]);
  expect(response.status()).toBe(204);
}

const shown = (page: Page) => eventually(() => page.getByRole('log').locator('li span').allInnerTexts());

test('over NATS, two browsers see each message once, through a killed worker and a scale-down', async ({ rig }) => {
  const t = await rig.start({ workers: 3, worker: { actors: undefined } });
  const cluster = await rig.connect(t);
  const { url } = await serve(install(rig), t.env);
  const [ada, bob] = [await enter(url, 'tea & cake/1', 'Ada'), await enter(url, 'tea & cake/1', 'Bob')];
  const host = async () => {
    const { worker } = await cluster.describeActor(cluster.actor('Room', 'tea & cake/1'));
    return t.workers.find(({ name }) => name === worker)!;
  };

  await say(ada, HTML);
  await shown(bob).toEqual([HTML]);
  await say(bob, 'scheduled', 'In 5 seconds');
  await (await host()).kill();
  // Nobody writes meanwhile: the reminder alone must bring the message.
  await shown(ada).toEqual([HTML, 'scheduled']);
  await say(ada, 'after the kill');
  await shown(bob).toEqual([HTML, 'scheduled', 'after the kill']);
  await shown(ada).toHaveLength(3);

  let reconnects = 0;
  for (const page of [ada, bob]) page.on('request', (request) => request.url().includes('/events') && reconnects++);
  const leaving = (await host()).terminate();
  for (const n of [1, 2, 3]) await say(bob, `during the drain ${n}`);
  expect(await leaving).toEqual({ code: 0, signal: null });
  await say(ada, 'after the drain');
  const all = [
    HTML,
    'scheduled',
    'after the kill',
    ...[1, 2, 3].map((n) => `during the drain ${n}`),
    'after the drain',
  ];
  for (const page of [ada, bob]) await shown(page).toEqual(all);
  expect(reconnects).toBe(0);
});

test('locally, a room outlives a killed server, stays apart from others, and expires', async ({ rig }) => {
  const folder = install(rig);
  const first = await serve(folder);
  const [kept, brief] = [await enter(first.url, 'kept', 'Ada'), await enter(first.url, 'brief', 'Bob')];
  await say(kept, 'stays');
  await say(brief, 'goes');

  first.child.kill('SIGKILL');
  await first.ended;
  await brief.getByText('Connecting').waitFor();
  const second = await serve(folder, { PORT: new URL(first.url).port });
  await brief.getByText('Connected').waitFor();
  await shown(brief).toEqual(['goes']);

  await brief.getByLabel('Delete when silent for').selectOption('5 seconds');
  await shown(brief).toEqual([]);
  await say(brief, 'a fresh room');
  await shown(brief).toEqual(['a fresh room']);
  await shown(kept).toEqual(['stays']);

  const post = (query: string, body: string) =>
    fetch(`${second.url}/messages${query}`, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  const refusals = [
    await post('?room=a', '{'),
    await post('?room=a', '{"author":"Ada"}'),
    await post('', '{"author":"a","text":"b"}'),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([400, 400, 400]);

  second.child.kill('SIGTERM');
  expect(await second.ended).toMatchObject({ code: 0 });
});
