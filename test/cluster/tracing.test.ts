import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { test } from '../support/cluster-fixture.ts';
import { until } from '../support/cluster.ts';

const actors = new URL('../support/traced-actors.ts', import.meta.url);
const sdk = fileURLToPath(new URL('../support/tracing-sdk.js', import.meta.url));
const TRACE = '0af7651916cd43dd8448eb211c80319c';
const PARENT = 'b7ad6b7169203331';

test('one trace runs from an HTTP request through two actors on two workers', async ({ rig }) => {
  const env = { SPANS_FILE: rig.file('spans') };
  const t = await rig.start({ workers: 2, worker: { actors, args: ['--preload', sdk] }, env });
  const cluster = await rig.connect(t);
  const stock = await cluster.createActor('Stock', { placement: { worker: 'w2' } });
  await cluster.createActor('Shop', { id: 'shop', args: [stock], placement: { worker: 'w1' } });

  const response = await fetch(new URL('/api/actors/shop/order', await t.supervisors[0]!.webUrl()), {
    method: 'POST',
    headers: {
      authorization: `Bearer ${t.connectOptions.token}`,
      'content-type': 'application/json',
      traceparent: `00-${TRACE}-${PARENT}-01`,
    },
    body: '["tea"]',
  });
  expect(await response.json()).toEqual({ result: true });
  await until('all spans have ended', () => rig.lines('spans').length === 4);

  const spans = rig.lines('spans').map((line) => JSON.parse(line));
  const chain = [spans.find(({ parent }) => parent === PARENT)];
  while (chain.length < 4) chain.push(spans.find(({ parent }) => parent === chain.at(-1).spanId));
  expect(chain.map(({ name, traceId }) => [name, traceId])).toEqual(
    ['Shop/order', 'reserve', 'Stock/reserve', 'query'].map((name) => [name, TRACE]),
  );
  expect(chain[0].pid).not.toBe(chain[2].pid);
  await until('the log names the trace', () =>
    new RegExp(`${TRACE}.*${chain[2].spanId}.*Reserving tea`).test(t.logs()),
  );
});
