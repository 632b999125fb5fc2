export type MetricType = 'counter' | 'gauge' | 'meter' | 'histogram';

/** The most tag sets that one metric keeps in one process. */
export const MAX_TAG_SETS = 10_000;

export interface Definition {
  name: string;
  help: string;
  type: MetricType;
  keys: string[];
  /** A histogram's upper bounds, rising; empty for the other types. */
  buckets: number[];
}

/** What a metric holds for one tag set. */
export interface Series {
  definition: Definition;
  /** One for each key, in the same order. */
  tags: string[];
  /** One value; for a histogram, the count in each bucket, the count above them all, and the sum. */
  values: number[];
}

/** Some series of one metric, as they travel. A number that JSON lacks is written as text. */
export interface Family extends Definition {
  series: [tags: string[], values: (number | string)[]][];
}

export function prometheusName(name: string): string {
  return name.replaceAll('.', '_');
}

/** Every name that a metric takes up in Prometheus. */
export function prometheusNames({ name, type }: Pick<Definition, 'name' | 'type'>): string[] {
  const suffixes = type === 'histogram' ? ['', '_bucket', '_sum', '_count'] : [''];
  return suffixes.map((suffix) => prometheusName(name) + suffix);
}

export function emptySeries(definition: Definition, tags: string[]): Series {
  const length = definition.type === 'histogram' ? definition.buckets.length + 2 : 1;
  return { definition, tags, values: new Array<number>(length).fill(0) };
}

/** Gives a series one more tag, before its own. */
export function tagger(key: string, tag: string): (series: Series) => Series {
  const widened = new Map<Definition, Definition>();
  return ({ definition, tags, values }) => {
    if (!widened.has(definition)) widened.set(definition, { ...definition, keys: [key, ...definition.keys] });
    return { definition: widened.get(definition)!, tags: [tag, ...tags], values };
  };
}

const signatures = new WeakMap<Definition, string>();

/** Equal for equal definitions, wherever they were made. */
export function signature(definition: Definition): string {
  const { name, help, type, keys, buckets } = definition;
  if (!signatures.has(definition)) signatures.set(definition, JSON.stringify([name, help, type, keys, buckets]));
  return signatures.get(definition)!;
}

export function pack(all: Iterable<Series>): Family[] {
  const families = new Map<string, Family>();
  for (const { definition, tags, values } of all) {
    const key = signature(definition);
    if (!families.has(key)) families.set(key, { ...definition, series: [] });
    families.get(key)!.series.push([tags, values.map((value) => (Number.isFinite(value) ? value : String(value)))]);
  }
  return [...families.values()];
}

export function unpack(families: Family[]): Series[] {
  return families.flatMap(({ series, ...definition }) =>
    series.map(([tags, values]) => ({ definition, tags, values: values.map(Number) })),
  );
}
