import { until } from '../../support/cluster-process.ts';
import { helm, kubectl, Namespace, type Json } from './kubectl.ts';

export const system = new Namespace('actorcluster-e2e');

export function imageValues(image = process.env.E2E_IMAGE): string {
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(image ?? '') ?? [];
  if (!tag) throw new Error(`E2E_IMAGE must be an image with a tag, not "${image}".`);
  return `--set image.repository=${repository} --set-string image.tag=${tag}`;
}

/** The name of the pod that holds the Lease. */
export async function leader(): Promise<string | undefined> {
  return (await system.get('lease/actorcluster-operator'))?.spec.holderIdentity?.split('_')[0];
}

export function operatorPods(): Promise<Json[]> {
  return system.list('pods -l app.kubernetes.io/component=operator');
}

/** Reads the leader's metrics. The result sums the series whose name and labels match a pattern. */
export async function scrape(): Promise<(pattern: RegExp) => number> {
  const text = await kubectl(`get --raw /api/v1/namespaces/${system.name}/pods/${await leader()}:15031/proxy/metrics`);
  const series = text.split('\n').filter((line) => !line.startsWith('#'));
  return (pattern) => series.reduce((sum, line) => sum + (pattern.test(line) ? Number(line.split(' ').at(-1)) : 0), 0);
}

export const WRITES = /^actorcluster_operator_api_requests_total\{method="(?!GET)/;
export const RECONCILES = /^actorcluster_operator_reconciles_total/;

/** Installs the chart, or changes its number of operators, and waits until just those run and one leads. */
export async function runOperators(replicas: number): Promise<void> {
  await helm(
    `upgrade --install actorcluster ./helm -n ${system.name} --create-namespace ${imageValues()}`,
    ...['--set', `replicas=${replicas}`, '--set', 'resources.requests.cpu=50m'],
  );
  await until(
    `${replicas} operators run`,
    async () => {
      const pods = await operatorPods();
      const ready = pods.filter(({ status }) => status.containerStatuses?.[0].ready);
      if (pods.length !== replicas || ready.length !== replicas) return false;
      return replicas === 0 || (await scrape().catch(() => undefined))?.(/^actorcluster_operator_leader/) === 1;
    },
    120_000,
  );
}
