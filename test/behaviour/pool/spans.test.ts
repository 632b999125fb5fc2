// The spans of calls, with the real SDK. test/cluster/tracing.test.ts follows a trace across processes.
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import type { ActorRef } from 'actorcluster';
import { beforeEach, expect, test } from 'vitest';
import * as actors from '../../support/traced-actors.ts';
import { failure } from '../fixture.ts';
import { openKit, type Kit } from './kit.ts';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const named = (name: string) => exporter.getFinishedSpans().filter((span) => span.name === name);

let kit: Kit;
let stock: ActorRef<actors.Stock>;
beforeEach(async () => {
  exporter.reset();
  kit = await openKit(actors);
  stock = await kit.cluster.createActor(actors.Stock, { id: 'stock' });
});

test("a call has a client span under the caller's, and a server span under that", async () => {
  const request = await trace
    .getTracer('test')
    .startActiveSpan('request', async (span) => (await stock.reserve('tea'), span));
  const [[client], [server]] = [named('reserve'), named('Stock/reserve')];
  expect([client!.kind, client!.parentSpanContext?.spanId]).toEqual([SpanKind.CLIENT, request.spanContext().spanId]);
  expect([server!.kind, server!.parentSpanContext?.spanId]).toEqual([SpanKind.SERVER, client!.spanContext().spanId]);
  expect(server!.attributes).toEqual({
    'rpc.system.name': 'actorcluster',
    'rpc.method': 'Stock/reserve',
    'rpc.status_code': 'OK',
    'actorcluster.actor.id': 'stock',
    'actorcluster.call.kind': 'call',
    'actorcluster.mailbox.wait_ms': expect.any(Number),
  });
});

test('both spans of a call that throws name the error', async () => {
  await failure(stock.reserve('unicorn'));
  const failed = {
    status: { code: SpanStatusCode.ERROR, message: 'There is none.' },
    attributes: { 'error.type': 'RangeError' },
  };
  expect([...named('reserve'), ...named('Stock/reserve')]).toMatchObject([failed, failed]);
});

test('an automatic batch links to its calls, whose spans have their wait in the mailbox', async () => {
  const first = stock.price('tea');
  await kit.cluster.advance(300);
  await Promise.all([first, stock.price('milk')]);
  const [batch] = named('Stock/price').filter(({ kind }) => kind === SpanKind.INTERNAL);
  const calls = named('Stock/price').filter(({ kind }) => kind === SpanKind.SERVER);
  expect(batch!.links.map(({ context }) => context.spanId)).toEqual(calls.map((call) => call.spanContext().spanId));
  expect(calls).toHaveLength(2);
  expect(calls[0]!.attributes['actorcluster.mailbox.wait_ms']).toBeGreaterThanOrEqual(300);
});

test('a post and a reminder each begin a trace, which links to the one that made them', async () => {
  const shop = await kit.cluster.createActor(actors.Shop, { args: [stock], durable: true });
  await shop.orderLater('tea');
  await kit.cluster.advance(1500);
  const { traceId } = named('Shop/orderLater')[0]!.spanContext();
  const later = [named('Stock/reserve')[0]!, named('Shop/order')[0]!];
  expect(
    later.map(({ attributes, parentSpanContext, links }) => [
      attributes['actorcluster.call.kind'],
      parentSpanContext,
      links[0]?.context.traceId,
    ]),
  ).toEqual([
    ['post', undefined, traceId],
    ['reminder', undefined, traceId],
  ]);
});
