import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'actorcluster';
import { expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../support/cluster.ts';
import { freePort } from '../support/nats.ts';
import { Shop } from '../support/observed-actors.ts';
import { SOON } from '../support/scrape.ts';

const actors = new URL('../support/observed-actors.ts', import.meta.url);

/** Starts a Prometheus that scrapes `targets`, and returns a way to ask it for one number. */
async function startPrometheus(targets: string[]) {
  const folder = await mkdtemp(join(tmpdir(), 'actorcluster-prometheus-'));
  const job = { job_name: 'actorcluster', scrape_interval: '1s', static_configs: [{ targets }] };
  await writeFile(join(folder, 'config.yaml'), JSON.stringify({ scrape_configs: [job] }));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  const server = spawn('prometheus', flags, { cwd: folder, stdio: 'ignore' });
  const closed = new Promise((resolve) => server.once('close', resolve));
  onTestFinished(async () => {
    server.kill('SIGKILL');
    await closed;
    await rm(folder, { recursive: true });
  });
  await once(server, 'spawn').catch((cause) => {
    throw new Error('No prometheus on the path. Run .ci/observe-tools.', { cause });
  });
  return async (query: string) => {
    const response = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`);
    return Number((await response.json()).data.result[0]?.value[1]);
  };
}

test.each(['prometheus', 'cluster'] as const)(
  'Prometheus scrapes every pod and gets the right values under the %s backend',
  async (metrics) => {
    const running = await startCluster({ workers: 2, worker: { actors, metrics, pools: 2 } });
    onTestFinished(() => running.stop());
    const cluster = await connect(running.connectOptions);
    onTestFinished(() => cluster.close());
    const pods = [...running.supervisors, ...running.workers];
    const ask = await startPrometheus(await Promise.all(pods.map(async (pod) => new URL(await pod.probeUrl()).host)));

    const awkward = 'a "b"\\\n😀';
    for (const { id } of await cluster.pools()) {
      const shop = await cluster.createActor(Shop, { placement: { pool: id } });
      await Promise.all(Array.from({ length: 25 }, () => shop.order('acme', 4)));
      await shop.order(awkward, 30);
    }

    await expect.poll(() => ask('sum(shop_orders_total{tenant="acme"})'), SOON).toBe(100);
    await expect.poll(() => ask(`count(shop_orders_total{tenant=${JSON.stringify(awkward)}} == 1)`), SOON).toBe(4);
    expect(await ask('sum(shop_basket_items_sum) / sum(shop_basket_items_count)')).toBe(5);
    expect(await ask('sum(shop_basket_items_bucket{le=~"10(.0)?"})')).toBe(100);
    await expect.poll(() => ask('sum(actorcluster_calls_total{type="Shop",method="order"})'), SOON).toBe(104);
    await expect.poll(() => ask('sum(actorcluster_actors)'), SOON).toBe(4);
    await expect.poll(() => ask('sum(up)'), SOON).toBe(pods.length);

    for (const pod of pods) {
      const check = spawnSync('promtool', ['check', 'metrics'], { input: await pod.metrics(), encoding: 'utf8' });
      expect([check.status, check.stdout + check.stderr]).toEqual([0, '']);
    }
  },
);
