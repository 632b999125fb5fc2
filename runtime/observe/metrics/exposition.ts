import type { Metric } from 'prom-client';
import { printableLines } from '../../system/printable.ts';
import { type Definition, prometheusName, prometheusNames, type Series } from './series.ts';

interface Sample {
  metricName: string;
  labels: Record<string, string>;
  value: number;
}

/** A metric in the form that prom-client's registry collects. */
interface Collected {
  name: string;
  help: string;
  type: string;
  values: Sample[];
}

/** Escapes control codes. Text that looks like such an escape is escaped too, so that two tags never become one series. */
function labelValue(tag: string): string {
  return printableLines(tag.replace(/\\(?=u[\da-f]{4})/g, '\\u005c'));
}

function samplesOf({ definition, tags, values }: Series): Sample[] {
  const name = prometheusName(definition.name);
  const labels = Object.fromEntries(definition.keys.map((key, at) => [key, labelValue(tags[at]!)]));
  if (definition.type !== 'histogram') return [{ metricName: name, labels, value: values[0]! }];
  let count = 0;
  const buckets = [...definition.buckets, '+Inf'].map((bound, at) => ({
    metricName: `${name}_bucket`,
    labels: { ...labels, le: String(bound) },
    value: (count += values[at]!),
  }));
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: values.at(-1)! },
    { metricName: `${name}_count`, labels, value: count },
  ];
}

/** Pools that run different code can disagree on a name. The first keeps it, since a clash would spoil the scrape. */
function collect(all: Series[]): Collected[] {
  const owners = new Map<string, Collected>();
  const ownerFor = (definition: Definition): Collected | undefined => {
    const name = prometheusName(definition.name);
    const type = definition.type === 'meter' ? 'counter' : definition.type;
    const owner = owners.get(name);
    if (owner) return owner.name === name && owner.type === type ? owner : undefined;
    const names = prometheusNames(definition);
    if (names.some((each) => owners.has(each))) return undefined;
    const collected = { name, help: definition.help, type, values: [] };
    for (const each of names) owners.set(each, collected);
    return collected;
  };
  for (const series of all) ownerFor(series.definition)?.values.push(...samplesOf(series));
  return [...new Set(owners.values())];
}

/** Prometheus's text format. prom-client is loaded by the first scrape. */
export async function expose(all: Series[]): Promise<string> {
  const { Registry } = await import('prom-client');
  const registry = new Registry();
  for (const [at, collected] of collect(all).entries()) {
    // The registry keeps metrics in a plain object, where a name such as "constructor" would count as taken.
    registry.registerMetric({ name: `metric${at}`, get: () => collected } as unknown as Metric);
  }
  return registry.metrics();
}
