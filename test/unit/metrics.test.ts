import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';

const REGISTRY = Symbol.for('actorcluster.metrics');
const GAUGES = {
  actors: 2,
  mailboxDepth: 3,
  traffic: { ring: { sent: 10, received: 20 } },
  cacheBytes: 4,
  spillBytes: 5,
};

let processes = 0;

/** The modules as a new process would load them. Its snapshots have been through JSON. */
async function newProcess() {
  Reflect.deleteProperty(globalThis, REGISTRY);
  vi.resetModules();
  const { Metrics } = await import('../../runtime/observe/metrics/metrics.ts');
  const { methodStats } = await import('../../runtime/observe/metrics/method-stats.ts');
  const { takeSnapshot } = await import('../../runtime/observe/metrics/snapshot.ts');
  const process = `process-${++processes}`;
  return { Metrics, methodStats, snapshot: () => JSON.parse(JSON.stringify({ ...takeSnapshot(GAUGES), process })) };
}

async function newWorker(backend: 'console' | 'prometheus' | 'cluster') {
  const { WorkerMetrics } = await import('../../runtime/observe/metrics/worker-metrics.ts');
  const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn(), pino: undefined as never };
  const worker = new WorkerMetrics({ env: systemEnvironment, worker: 'w', backend, log });
  return { worker, log, report: () => JSON.parse(JSON.stringify(worker.report())) };
}

async function newLeader() {
  const { ClusterMetrics } = await import('../../runtime/observe/metrics/cluster-metrics.ts');
  return new ClusterMetrics(systemEnvironment);
}

const lines = async (from: { render(): Promise<string> }) => (await from.render()).split('\n');
const AT = 'worker="w",pool="p"';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance', 'Date'] }));
afterEach(() => void vi.useRealTimers());

describe('declaring and recording', () => {
  test('a name gives the same metric again, also in another copy of the package', async () => {
    const { Metrics } = await newProcess();
    const first = Metrics.counter('shop.orders', 'Orders', ['a', 'b']);
    vi.resetModules();
    const copy = await import('../../runtime/observe/metrics/metrics.ts');
    expect(copy.Metrics).not.toBe(Metrics);
    expect(copy.Metrics.counter('shop.orders', 'Other words', ['b', 'a'])).toBe(first);
  });

  test('a clash or a bad declaration is refused with its cause', async () => {
    const { Metrics } = await newProcess();
    Metrics.counter('shop.orders', '', ['tenant']);
    Metrics.histogram('shop.wait');
    const cases: [() => unknown, RegExp][] = [
      [() => Metrics.gauge('shop.orders', '', ['tenant']), /already a counter with the keys tenant/],
      [() => Metrics.counter('shop.orders'), /cannot be a counter with no keys/],
      [() => Metrics.counter('shop_orders'), /both be shop_orders/],
      [() => Metrics.counter('shop.wait_count'), /both be shop_wait_count/],
      [() => Metrics.counter('shop-orders'), /name must be letters/],
      [() => Metrics.counter('actorcluster.calls'), /built-in/],
      [() => Metrics.counter('a', '', ['pool']), /"pool".*reserved/],
      [() => Metrics.gauge('a', '', ['worker']), /"worker".*reserved/],
      [() => Metrics.histogram('a', '', ['le']), /"le".*reserved/],
      [() => Metrics.counter('a', '', ['k', 'k']), /twice/],
      [() => Metrics.counter('a', '', ['a b']), /keys\[0\] must be letters/],
      [() => Metrics.counter('a', ['k'] as never), /description must be a string/],
      [() => Metrics.histogram('a', '', [], { buckets: [2, 1] }), /rising/],
      [() => Metrics.histogram('a', '', [], { bucket: [1] } as never), /Did you mean "buckets"/],
    ];
    for (const [declare, message] of cases) expect(declare).toThrow(message);
  });

  test('a bad value or tag set is refused, and leaves no trace', async () => {
    const { Metrics, snapshot } = await newProcess();
    const { record } = Metrics.counter('orders', '', ['tenant']) as { record(...args: unknown[]): void };
    for (const tags of [undefined, null, {}, { other: 'a' }, { tenant: 'a', other: 'b' }]) {
      expect(() => record(1, tags)).toThrow(/exactly the tags tenant/);
    }
    expect(() => record(1, { tenant: undefined })).toThrow(/must be a string/);
    expect(() => record(-1, { tenant: 'a' })).toThrow(/at least 0/);
    expect(() => record(NaN, { tenant: 'a' })).toThrow(/finite/);
    expect(() => record({ tenant: 'a' })).toThrow(/before the tags/);
    expect(snapshot().families).toEqual([]);
  });

  test('past 10,000 tag sets new ones are dropped with one warning, and old ones still count', async () => {
    const { Metrics, snapshot } = await newProcess();
    const { worker, log } = await newWorker('prometheus');
    const visits = Metrics.counter('visits', '', ['user']);
    for (let round = 0; round < 2; round++) {
      for (let user = 0; user < 10_050; user++) visits.record(1, { user });
      worker.update('p', snapshot());
    }
    const served = (await lines(worker)).filter((line) => line.startsWith('visits{'));
    expect(served).toHaveLength(10_000);
    expect(served.every((line) => line.endsWith(' 2'))).toBe(true);
    expect(log.warn.mock.calls).toEqual([[{ metric: 'visits', pool: 'p' }, expect.stringContaining('10,000')]]);
    expect(snapshot().families[0].series.length).toBeLessThanOrEqual(200);
  });
});

describe('the prometheus backend', () => {
  test('each type is served as its Prometheus type, with tags escaped', async () => {
    const { Metrics, snapshot } = await newProcess();
    const { worker } = await newWorker('prometheus');
    Metrics.counter('a.total', 'Two\nlines', ['k']).record(2, { k: 'x"\\\ny' });
    Metrics.meter('constructor').record();
    Metrics.gauge('a.low').record(-Infinity);
    Metrics.gauge('a.zero').record(0);
    for (const value of [1, 1.5, 7]) Metrics.histogram('a.size', 'Sizes', [], { buckets: [1, 2] }).record(value);
    worker.update('p', snapshot());
    expect(await lines(worker)).toEqual(
      expect.arrayContaining([
        '# HELP a_total Two\\nlines',
        `a_total{${AT},k="x\\"\\\\\\ny"} 2`,
        '# TYPE constructor counter',
        `a_low{${AT}} -Inf`,
        `a_zero{${AT}} 0`,
        '# TYPE a_size histogram',
        `a_size_bucket{${AT},le="1"} 1`,
        `a_size_bucket{${AT},le="2"} 2`,
        `a_size_bucket{${AT},le="+Inf"} 3`,
        `a_size_sum{${AT}} 9.5`,
        `a_size_count{${AT}} 3`,
        `actorcluster_mailbox_depth{${AT}} 3`,
        `actorcluster_transport_received_bytes_total{${AT},transport="ring"} 20`,
      ]),
    );
  });

  test("counters go on after a pool's crash, gauges end with it, and a removed pool is forgotten", async () => {
    const { worker } = await newWorker('prometheus');
    const first = await newProcess();
    first.Metrics.counter('orders').record(5);
    first.Metrics.gauge('open').record(1);
    first.methodStats('Cart', 'add').record(0, 1000, true);
    worker.update('p', first.snapshot());
    worker.poolEnded('p', false);
    first.Metrics.counter('orders').record(1);
    first.Metrics.gauge('open').record(2);
    worker.update('p', first.snapshot());
    expect(await worker.render()).not.toMatch(/^(open|actorcluster_actors)\{/m);

    const second = await newProcess();
    second.Metrics.counter('orders').record(2);
    second.methodStats('Cart', 'add').record(0, 500, false);
    worker.update('p', second.snapshot());
    worker.update('p', second.snapshot());
    worker.poolEnded('p', true);
    const method = `{${AT},type="Cart",method="add"}`;
    expect(await lines(worker)).toEqual(
      expect.arrayContaining([
        `orders{${AT}} 8`,
        `actorcluster_calls_total${method} 2`,
        `actorcluster_call_errors_total${method} 1`,
        `actorcluster_call_run_seconds_sum${method} 1.5`,
      ]),
    );
    vi.advanceTimersByTime(120_000);
    expect(await worker.render()).not.toContain('pool="p"');
  });

  test('pools that disagree on the type of a name do not spoil the scrape', async () => {
    const { worker } = await newWorker('prometheus');
    for (const type of ['counter', 'histogram'] as const) {
      const { Metrics, snapshot } = await newProcess();
      Metrics[type]('size').record(1);
      worker.update(type, snapshot());
    }
    const about = (await lines(worker)).filter((line) => /^(# TYPE )?size/.test(line));
    expect(about).toEqual(['# TYPE size counter', 'size{worker="w",pool="counter"} 1']);
  });
});

test('the console backend logs what has changed at debug level, with a rate or a mean', async () => {
  const { Metrics, snapshot } = await newProcess();
  const { worker, log } = await newWorker('console');
  const taken = (uptimeMs: number) => ({ ...snapshot(), uptimeMs });
  worker.update('p', taken(1000));
  log.debug.mockClear();
  Metrics.meter('hits', '', ['page']).record(10, { page: 'home' });
  for (const value of [1, 2]) Metrics.histogram('size').record(value);
  worker.update('p', taken(3000));
  worker.update('p', taken(4000));
  expect(log.debug.mock.calls.map(([fields]) => fields)).toMatchObject([
    { metric: 'hits', pool: 'p', tags: { page: 'home' }, value: 10, perSecond: 5 },
    { metric: 'size', count: 2, mean: 1.5 },
  ]);
});

describe('the cluster backend', () => {
  test('reports that are lost, repeated or late leave the right value', async () => {
    const { Metrics, snapshot } = await newProcess();
    const [{ worker, report }, leader] = [await newWorker('cluster'), await newLeader()];
    const reports = [1, 2].map((value) => {
      Metrics.counter('orders').record(value);
      worker.update('p', snapshot());
      return report();
    });
    report();
    const third = report();
    for (const each of [reports[0], third, third, reports[0]]) leader.update('w', each);
    expect(await lines(leader)).toEqual(expect.arrayContaining([`orders{${AT}} 3`, `actorcluster_actors{${AT}} 2`]));
    expect(await worker.render()).not.toContain('orders');
  });

  test('reports stay small, and a new leader still gets every series', async () => {
    const { Metrics, snapshot } = await newProcess();
    const { worker, report } = await newWorker('cluster');
    const sizes = Metrics.histogram('size', '', ['user']);
    for (let user = 0; user < 5000; user++) sizes.record(1, { user });
    worker.update('p', snapshot());
    const bytes = Array.from({ length: 12 }, () => JSON.stringify(report()).length);
    expect(Math.max(...bytes)).toBeLessThan(300_000);
    expect(bytes.at(-1)).toBeLessThan(12_000);

    const leader = await newLeader();
    worker.resendAll();
    for (let beat = 0; beat < 3; beat++) leader.update('w', report());
    expect((await lines(leader)).filter((line) => line.startsWith('size_count'))).toHaveLength(5000);
  });

  test('gauges go with their process or worker, and counters a while later', async () => {
    const { Metrics, snapshot } = await newProcess();
    const [{ worker, report }, leader] = [await newWorker('cluster'), await newLeader()];
    const served = async () => (await lines(leader)).filter((line) => /^(orders|open)\{/.test(line)).sort();
    Metrics.counter('orders').record();
    Metrics.gauge('open').record();
    worker.update('p', snapshot());
    for (let beat = 0; beat < 5; beat++) leader.update('w', report());
    expect(await served()).toEqual([`open{${AT}} 1`, `orders{${AT}} 1`]);
    worker.poolEnded('p', false);
    leader.update('w', report());
    leader.workerLeft('w');
    expect(await served()).toEqual([`orders{${AT}} 1`]);
    vi.advanceTimersByTime(120_000);
    expect(await served()).toEqual([]);
  });
});

describe('activity', () => {
  test('rates, times and methods add up over workers, and fade when a pool falls silent', async () => {
    const leader = await newLeader();
    const beats: (() => void)[] = [];
    for (const name of ['a', 'b']) {
      const [{ methodStats, snapshot }, { worker, report }] = [await newProcess(), await newWorker('console')];
      worker.update(name, { ...snapshot(), uptimeMs: 1000 });
      for (let call = 0; call < 100; call++) methodStats('Cart', 'add').record(200, 2, call < 10);
      worker.update(name, { ...snapshot(), uptimeMs: 3000 });
      beats.push(() => leader.update(name, report()));
    }
    const after = (ms: number) => {
      vi.advanceTimersByTime(ms);
      for (const beat of beats) beat();
      vi.advanceTimersByTime(1000);
      return leader.activity();
    };
    const busy = after(0);
    expect(busy.points.at(-1)).toMatchObject({ callsPerSecond: 100, errorsPerSecond: 10, runP50Ms: 1.75 });
    expect(busy.points.at(-1)!.queueP99Ms).toBeCloseTo(248.5);
    expect(busy.methods).toEqual([
      { type: 'Cart', method: 'add', calls: 200, errors: 20, queueMs: 40_000, runMs: 400 },
    ]);

    const blocked = after(4000);
    expect(blocked.points.at(-1)).toMatchObject({ callsPerSecond: 0, runP50Ms: null });
    expect(blocked.pools[0]).toMatchObject({ pool: 'a', silentMs: 5000, loopDelayMs: 5000 });
    expect(after(60_000).methods).toEqual([]);
  });

  test('an event from a heartbeat that is sent again counts once', async () => {
    const leader = await newLeader();
    for (const actorId of ['a', 'b', 'a']) leader.record({ at: 1, kind: 'slow-call', actorId, cause: 'slow' });
    expect(leader.activity().eventCounts).toEqual({ 'slow-call': 2 });
  });

  test('10,000 moves are counted, and do not push out a deadlock', async () => {
    const leader = await newLeader();
    leader.record({ at: 1, kind: 'deadlock', cause: 'a.ping → b.ping' });
    for (let at = 2; at < 10_002; at++) leader.record({ at, kind: 'move', cause: 'drain' });
    const { events } = leader.activity();
    expect([events.length, events[0]!.at, events.at(-1)!.kind]).toEqual([51, 10_001, 'deadlock']);
    expect(await lines(leader)).toEqual(
      expect.arrayContaining(['actorcluster_moves_total 10000', 'actorcluster_restarts_total 0']),
    );
  });
});
