// The example service, with its real models, on images that are rendered here.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { runProgram, startProgram } from '../behaviour/program.ts';
import { launchChromium } from '../support/chromium.ts';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';
import { realExample, type RealProject } from './real-projects.ts';

const LINES = ['Invoice 2048', 'Total due 175 euros', 'Thank you for your order'];

let example: RealProject;
let render: (lines: string[], style?: object) => Promise<Buffer>;

beforeAll(async () => {
  example = realExample('text-recognition');
  ({ render } = await import(join(example.folder, 'samples.ts')));
});
afterAll(() => example.remove());

async function serve(env: Record<string, string | undefined> = {}) {
  const server = startProgram(['--import', 'tsx', 'main.ts'], { cwd: example.folder, env: { PORT: '0', ...env } });
  const url = await server.printed(/(http:\S+)\n/);
  const post = (body: string | Uint8Array) => fetch(`${url}/read`, { method: 'POST', body });
  const read = async (image: Uint8Array) => {
    const { lines, error } = await (await post(image)).json();
    return error ?? lines.map(({ text }: { text: string }) => text);
  };
  return { ...server, url, post, read };
}

test('locally, it reads images that are sent to it or dropped on its page', async () => {
  const { url, post, read, child, ended } = await serve();
  expect(await read(await render(LINES))).toEqual(LINES);
  expect(await read(await render(['Gate 42'], { ink: 'yellow', paper: 'navy', size: 90 }))).toEqual(['Gate 42']);
  expect(await read(await render([]))).toEqual([]);
  for (const body of ['', 'no image', '<svg width="9" height="9"/>']) expect((await post(body)).status).toBe(400);

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  await page.goto(url);
  const bytes = JSON.stringify([...(await render(LINES))]);
  const dataTransfer = await page.evaluateHandle(
    `{ const data = new DataTransfer(); data.items.add(new File([new Uint8Array(${bytes})], 'a.png')); data }`,
  );
  await page.dispatchEvent('#target', 'drop', { dataTransfer });
  await page.getByText('Found 3 lines.').waitFor();
  expect(await page.getByRole('listitem').allTextContents()).toEqual(LINES);
  expect(await page.locator('canvas').isVisible()).toBe(true);
  await page.locator('input').setInputFiles({ name: 'a.png', mimeType: 'image/png', buffer: Buffer.from('no image') });
  await page.getByText('This is no PNG').waitFor();
  await browser.close();

  child.kill('SIGTERM');
  expect((await ended).code).toBe(0);
});

test('over NATS, on workers that have nothing of it, no request fails through a scale-up and a kill', async ({
  rig,
}) => {
  const empty = rig.file('worker');
  mkdirSync(empty);
  const t = await rig.start({ worker: { actors: undefined, cwd: empty, env: { TMPDIR: empty } } });
  const [{ read }, image, cluster] = await Promise.all([serve(t.env), render(LINES), rig.connect(t)]);
  expect(await read(image)).toEqual(LINES);
  await t.addWorker();
  for (const id of ['detector-cpu', 'recogniser-cpu']) {
    await until(`${id} has grown`, async () => (await cluster.describeActor(id)).replicas?.running === 2, 120_000);
  }
  const answers = Array.from({ length: 6 }, () => read(image));
  await Promise.race(answers);
  t.workers[0]!.signalTree('SIGKILL');
  expect(await Promise.all(answers)).toEqual(answers.map(() => LINES));
});

test("the GPU's recogniser reads the same in one batch", async () => {
  const program = `import { startLocal } from 'actorcluster';
    import { BatchingRecogniser, Detector } from './actors.ts';
    import { render } from './samples.ts';
    await using cluster = await startLocal({ actors: './actors.ts', pools: 1 });
    const [detector, recogniser] = [await cluster.createActor(Detector), await cluster.createActor(BatchingRecogniser)];
    const lines = await detector.find(await render(${JSON.stringify(LINES)}));
    const readings = await recogniser.read.batch(...lines.map(({ picture }) => recogniser.read.delay(picture)));
    console.log(JSON.stringify(readings.map(({ text }) => text)));`;
  writeFileSync(join(example.folder, 'batch.ts'), program);
  const { stdout, stderr } = await runProgram(['--import', 'tsx', 'batch.ts'], { cwd: example.folder });
  expect(stdout, stderr).toBe(`${JSON.stringify(LINES)}\n`);
});
