// The chart's alert rules and dashboard, checked by promtool against what the operator really serves.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { OperatorMetrics } from '../../operator/controller/metrics.ts';
import type { Observation } from '../../operator/controller/status.ts';
import { clusterWith, healthWith, observe, onNode, podOf, withContainer } from '../unit/operator/fixtures.ts';

const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const RULES = inProject('helm/files/alerts.yaml');
const rules: { alert: string }[] = parse(readFileSync(RULES, 'utf8')).groups[0].rules;
const MIB = 2 ** 20;

function promtool(command: string, content: object): void {
  const folder = mkdtempSync(join(tmpdir(), 'actorcluster-alerts-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'input.yaml'), JSON.stringify(content));
  const { error, status, stdout, stderr } = spawnSync('promtool', [command, 'rules', join(folder, 'input.yaml')]);
  if (error) throw new Error('No promtool on the path. Run .ci/observe-tools.', { cause: error });
  expect(status, `${stdout}${stderr}`).toBe(0);
}

const worker = podOf('worker', 'a');

/** The operator's series for a cluster that was Ready and is then seen like this, unchanged for two hours. */
async function seriesOf(workers = [worker], more: Partial<Observation> = {}, spec = {}) {
  const cluster = clusterWith(spec);
  const wasReady = { ...cluster, status: observe(clusterWith(), [worker]) };
  const status = observe(wasReady, workers, { health: healthWith({}), ...more });
  const text = await new OperatorMetrics().render({ queueDepth: 0, clusters: [{ ...cluster, status }] });
  return [...text.matchAll(/^(actorcluster_operator_(?:cluster_|leader).*) (\S+)$/gm)].map(([, series, value]) => ({
    series: series!,
    values: `${value}+0x120`,
  }));
}

const counter = (series: string, perMinute: number) => ({ series, values: `0+${perMinute}x120` });
const calls = (errors: number) => [
  counter('actorcluster_calls_total{namespace="shop"}', 100),
  counter('actorcluster_call_errors_total{namespace="shop"}', errors),
];
const healthyAnd = async (...more: object[]) => [...(await seriesOf()), ...more];
const noImage = podOf('worker', 'b', withContainer({ state: { waiting: { reason: 'ErrImagePull' } } }));
const together = ['s1', 's2'].map((name) => onNode(podOf('supervisor', name), 'node-a'));

const scenarios: [string, () => Promise<object[]>, string[]][] = [
  ['a healthy cluster', () => healthyAnd(...calls(4)), []],
  ['no leader', () => seriesOf([worker], { health: { state: 'failing' } }), ['NotReady']],
  ['a lost worker', () => seriesOf([worker], {}, { workers: { replicas: 2, minReady: 1 } }), ['Degraded']],
  ['a roll to a missing image', () => seriesOf([worker, noImage]), ['Stalled']],
  ['a store at 79%', () => seriesOf([worker], { health: healthWith({ bytes: 79 * MIB }) }), []],
  ['a store at 85%', () => seriesOf([worker], { health: healthWith({ bytes: 85 * MIB }) }), ['StoreFilling']],
  [
    'a full store',
    () => seriesOf([worker], { health: healthWith({ bytes: 99 * MIB, writable: false, reason: 'Full' }) }),
    ['NotReady', 'Stalled', 'StoreFilling', 'StoreFull'],
  ],
  [
    'supervisors on one node',
    () => seriesOf([worker, ...together], {}, { supervisors: { replicas: 2 } }),
    ['NotSpread'],
  ],
  [
    'only a standby operator',
    async () => [{ series: 'actorcluster_operator_leader', values: '0+0x120' }],
    ['OperatorDown'],
  ],
  [
    'failing reconciles',
    () => healthyAnd(counter('actorcluster_operator_reconciles_total{result="error"}', 2)),
    ['OperatorFailing'],
  ],
  ['failing calls', () => healthyAnd(...calls(6)), ['CallsFailing']],
  ['a crash loop', () => healthyAnd(counter('actorcluster_restarts_total{namespace="shop"}', 1)), ['ActorsRestarting']],
];

test.each(scenarios)('%s fires just its alerts, and none but a full store at once', async (name, series, alerts) => {
  const firing = (time: string, names: string[]) => ({
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: time,
    exp_samples: names.map((alert) => ({ labels: `{alertname="ActorCluster${alert}"}`, value: 1 })),
  });
  const atOnce = alerts.filter((alert) => alert === 'StoreFull');
  const tests = [
    {
      name,
      interval: '1m',
      input_series: await series(),
      promql_expr_test: [firing('2m', atOnce), firing('90m', alerts)],
    },
  ];
  promtool('test', { rule_files: [RULES], evaluation_interval: '1m', tests });
});

test('every rule has a scenario', () => {
  const fired = new Set(scenarios.flatMap(([, , alerts]) => alerts.map((alert) => `ActorCluster${alert}`)));
  expect([...fired].sort()).toEqual(rules.map(({ alert }) => alert).sort());
});

test("the dashboard's queries parse, and name only metrics that exist", async () => {
  const { panels } = JSON.parse(readFileSync(inProject('helm/files/dashboard.json'), 'utf8'));
  const queries = (panels as { targets: { expr: string }[] }[]).flatMap(({ targets }) =>
    targets.map(({ expr }) => expr),
  );
  const records = queries.map((expr, index) => ({
    record: `q${index}`,
    expr: expr.replaceAll('$__rate_interval', '1m'),
  }));
  promtool('check', { groups: [{ name: 'dashboard', rules: records }] });

  const served = (await seriesOf()).map(({ series }) => series.split('{')[0]);
  const documented = readFileSync(inProject('docs/observability.md'), 'utf8');
  const unknown = queries
    .flatMap((expr) => expr.match(/actorcluster_\w+/g) ?? [])
    .filter((name) => !served.includes(name))
    .filter((name) => !documented.includes(`\`${name.replace(/^actorcluster_|_(bucket|sum)$/g, '')}\``));
  expect(unknown).toEqual([]);
});
