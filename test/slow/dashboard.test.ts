import { type Cluster, connect, startLocal } from 'actorcluster';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../support/chromium.ts';
import { startCluster, type TestCluster } from '../support/cluster.ts';
import { Fragile, Idle, Shop } from '../support/observed-actors.ts';
import { SOON } from '../support/scrape.ts';

const actors = new URL('../support/observed-actors.ts', import.meta.url);
const HTML = '<img src=x onerror="document.title=1"><b>bold</b>';

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

/** Opens the dashboard, and fails the test if the page throws, breaks its own policy, or asks any other host. */
async function open(url: string, options?: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage(options);
  const faults: string[] = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => line.text().includes('Content Security Policy') && faults.push(line.text()));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

const panel = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const shown = (page: Page, name: string) => expect.poll(() => panel(page, name).innerText(), SOON);
const actorIds = (page: Page) => panel(page, 'Actors').locator('td:first-child').allInnerTexts();

describe('the dashboard of a cluster over NATS', () => {
  let running: TestCluster;
  let cluster: Cluster;
  let url: string;

  async function signIn(at = url) {
    const page = await open(at);
    await page.getByLabel('Token').fill(running.token!);
    await page.keyboard.press('Enter');
    await page.getByText('Live').waitFor();
    return page;
  }

  beforeAll(async () => {
    running = await startCluster({
      worker: { actors },
      workers: [{ name: 'plain' }, { name: 'graphics', group: 'gpu', gpus: ['7'] }],
      env: { ACTORCLUSTER_DEBUG: '{"slowCallMs":3000,"deadlockMs":200}' },
    });
    cluster = await connect({ ...running.connectOptions, logLevel: 'silent' });
    url = await running.supervisors[0]!.webUrl();
  });
  afterAll(async () => {
    await cluster?.close();
    await running?.stop();
  });

  test('asks for the token, refuses a wrong one, and keeps the right one until sign-out', async () => {
    const page = await open(url);
    await page.getByLabel('Token').fill('wrong €');
    await page.keyboard.press('Enter');
    expect(await page.getByRole('alert').innerText()).toMatch(/refused/);
    await page.getByLabel('Token').fill(` ${running.token} `);
    await page.keyboard.press('Enter');
    await page.reload();
    await shown(page, 'Workers and pools').toMatch(/graphics\s+ready\s+group gpu[^]*GPU 7[^]*plain\s+ready[^]*MiB/);
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.reload();
    await page.getByLabel('Token').waitFor();
  });

  test('draws the calls, and leads from a busy method to its actors', async () => {
    const page = await signIn();
    const shop = await cluster.createActor(Shop, { id: 'busy' });
    await cluster.createActor(Idle, { id: 'idle' });
    const whileCalling = (name: string) =>
      expect.poll(() => shop.nap(20).then(() => panel(page, name).innerText()), SOON);
    await whileCalling('Call rate').toMatch(/Calls [1-9]/);
    await whileCalling('Latency').toMatch(/Run p99 [\d.]+ m?s/);
    const linePixels = await panel(page, 'Latency')
      .locator('canvas')
      .evaluate((canvas: HTMLCanvasElement) => {
        const { data } = canvas.getContext('2d')!.getImageData(0, 0, canvas.width, canvas.height);
        // The axes and the grid are grey; the line of p99 is blue.
        return data.filter((red, at) => at % 4 === 0 && data[at + 2]! - red > 100).length;
      });
    expect(linePixels).toBeGreaterThan(0);
    await expect.poll(() => actorIds(page), SOON).toContain('idle');
    await panel(page, 'Busiest methods').getByText('Shop.nap').click();
    await expect.poll(() => actorIds(page), SOON).toEqual(['busy']);
  });

  test('names a deadlock across workers, with HTML in ids as text', async () => {
    const page = await signIn();
    const first = await cluster.createActor(Shop, { id: HTML, placement: { worker: 'plain' } });
    const second = await cluster.createActor(Shop, { id: 'other', placement: { worker: 'graphics', label: 'cpu' } });
    await expect(first.relay([second, first])).rejects.toMatchObject({ code: 'DEADLOCK' });
    await page.getByLabel('Kind of event').selectOption('deadlock');
    await shown(page, 'Recent events').toContain(`${HTML}.relay`);
    await shown(page, 'Recent events').toContain('other.relay');
    await shown(page, 'Recent events').toContain('Deadlocks (1)');
    await expect.poll(() => actorIds(page), SOON).toContain(HTML);
    expect(await page.locator('main img, main td b, main li b').count()).toBe(0);
  });

  test('names a slow call, a blocked pool, a restart and a move, each with its cause', async () => {
    const page = await signIn();
    const shop = await cluster.createActor(Shop, { id: 'stuck', placement: { worker: 'plain' } });
    const event = async (kind: string) => {
      await page.getByLabel('Kind of event').selectOption(kind);
      return (await panel(page, 'Recent events').getByRole('listitem').allInnerTexts()).join('\n');
    };
    const held = shop.hold();
    await expect.poll(() => event('slow-call'), SOON).toMatch(/Slow call\s+stuck\s+Shop\.hold[^]*running for \d+ ms/);
    await Promise.all([held, shop.release()]);
    const blocked = shop.block().catch(() => {});
    await shown(page, 'Workers and pools').toContain('blocked');
    await expect.poll(() => event('blocked-pool'), SOON).toMatch(/Blocked pool\s+stuck\s+Shop\.block\s+on plain/);
    await cluster.killActor(shop);
    await blocked;
    await expect.poll(() => event('restart'), SOON).toMatch(/Restart\s+stuck[^]*kill/i);
    await shop.isHeld();
    await cluster.restartActor(shop);
    await expect.poll(() => event('move'), SOON).toMatch(/Move\s+stuck[^]*restartActor/);
    await shown(page, 'Workers and pools').not.toContain('blocked');
  });

  test('shows a replica set, its bookings, a keyed actor and a shared value', async () => {
    const page = await signIn();
    const placement = { group: 'gpu', gpu: 0.25, memory: '64Mi' };
    const set = await cluster.createReplicas(Idle, { id: 'model', replicas: 2, placement });
    await cluster.actor(Shop, 'north').isHeld();
    const table = await cluster.share(new Uint8Array(3 * 2 ** 20), { endWithCreator: true });
    await shown(page, 'Actors').toMatch(/model\s+Idle\s+running\s+2 of 2 replicas\s+books 25% of a GPU/);
    await shown(page, 'Actors').toMatch(/north\s+Shop\s+running\s+keyed/);
    await shown(page, 'Workers and pools').toMatch(/GPU 7\s+50% booked\s+128 MiB booked/);
    await shown(page, 'Shared values').toMatch(new RegExp(`${table.id}\\s+3 MiB\\s+\\w+: memory[^]*with its creator`));
    await Promise.all([table.release(), cluster.destroyActor(set)]);
    await panel(page, 'Shared values').waitFor({ state: 'detached' });
  });

  test('is served by `actorcluster web` too, and says so when that is gone', async () => {
    const web = await running.addWeb();
    const page = await signIn(await web.webUrl());
    await shown(page, 'Workers and pools').toContain('graphics');
    await web.kill();
    expect(await page.getByRole('alert').innerText()).toMatch(/cannot be reached.*last figures/);
    await shown(page, 'Workers and pools').toContain('graphics');
  });
});

describe('the dashboard of a local cluster', () => {
  async function start() {
    const cluster = await startLocal({ actors, pools: 2, web: { port: 0 }, logLevel: 'silent' });
    onTestFinished(() => cluster.close());
    return cluster;
  }

  test("follows the system's theme, until the other is chosen", async () => {
    const page = await open((await start()).webEndpoint!, { colorScheme: 'dark' });
    const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    await shown(page, 'Actors').toContain('no actors yet');
    expect(await brightness()).toBeLessThan(50);
    await page.getByRole('button', { name: 'Light theme' }).click();
    await page.reload();
    await page.getByRole('button', { name: 'Dark theme' }).waitFor();
    expect(await brightness()).toBeGreaterThan(200);
  });

  test('shows HTML in an error message as text', async () => {
    const cluster = await start();
    const page = await open(cluster.webEndpoint!);
    const shop = await cluster.createActor(Fragile, { args: [HTML] });
    await cluster.killActor(shop);
    await shown(page, 'Recent events').toContain(HTML);
    expect(await page.locator('main img, main li b').count()).toBe(0);
  });

  test('pages and searches 100,000 actors, and holds only a page of them', async () => {
    const cluster = await start();
    for (let from = 0; from < 100_000; from += 2000) {
      await Promise.all(
        Array.from({ length: 2000 }, (_, at) => cluster.createActor(Idle, { id: `Idle-${from + at}` })),
      );
    }
    const page = await open(cluster.webEndpoint!);
    await shown(page, 'Actors').toContain('1–20 of 100,000');
    const firstPage = await actorIds(page);
    await page.getByRole('button', { name: 'Last' }).click();
    await shown(page, 'Actors').toContain('99,981–100,000 of 100,000');
    await expect.poll(async () => new Set([...firstPage, ...(await actorIds(page))]).size, SOON).toBe(40);
    await page.getByLabel('Search actors').fill('idle-9999');
    await shown(page, 'Actors').toContain('1–11 of 11');
    await page.getByLabel('Status').selectOption('failed');
    await shown(page, 'Actors').toContain('No actor matches');
    const largest = await page.evaluate(() =>
      Math.max(
        ...performance
          .getEntriesByType('resource')
          .map((entry) => (entry as PerformanceResourceTiming).decodedBodySize),
      ),
    );
    expect(largest).toBeLessThan(200_000);
    expect(await page.locator('*').count()).toBeLessThan(1000);
  });
});
