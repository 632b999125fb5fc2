import { inspect } from 'node:util';
import { invalid } from '../../actor/option-checks.ts';
import { ChangeFeed } from './change-feed.ts';
import {
  type Definition,
  emptySeries,
  type Family,
  MAX_TAG_SETS,
  pack,
  prometheusNames,
  type Series,
} from './series.ts';

const TAG_TYPES = new Set(['string', 'number', 'boolean', 'bigint']);

/** What a metric of this type records, if `value` is not that. */
function unmetBy(value: unknown, type: Definition['type']): string | undefined {
  if (typeof value !== 'number') return 'a number, given before the tags';
  if (type === 'gauge') return undefined;
  if (!Number.isFinite(value)) return 'a finite number';
  return type !== 'histogram' && value < 0 ? 'a number of at least 0' : undefined;
}

/** One of the user's metrics, with its values in this process. */
export class DeclaredMetric {
  readonly #series = new Map<string, Series>();
  /** Whether a tag set has been dropped for want of room. */
  full = false;

  constructor(
    readonly definition: Definition,
    private readonly feed: ChangeFeed<Series>,
  ) {}

  readonly record = (value: number = 1, tags?: object): void => {
    this.#checkValue(value);
    const series = this.#seriesFor(this.#tagValues(tags));
    if (!series) return;
    const { type, buckets } = this.definition;
    const { values } = series;
    if (type === 'histogram') {
      let bucket = 0;
      while (bucket < buckets.length && value > buckets[bucket]!) bucket++;
      values[bucket]!++;
    }
    if (type === 'gauge') values[0] = value;
    else values[values.length - 1]! += value;
    this.feed.changed(series);
  };

  #checkValue(value: unknown): void {
    const { name, type } = this.definition;
    const expected = unmetBy(value, type);
    if (expected) throw invalid(`The ${type} "${name}" records ${expected}, not ${inspect(value, { depth: 0 })}.`);
  }

  #tagValues(tags: unknown = {}): string[] {
    const { name, keys } = this.definition;
    const given = typeof tags === 'object' && tags !== null ? Object.keys(tags) : undefined;
    if (given?.length !== keys.length || !keys.every((key) => given.includes(key))) {
      const wanted = keys.length === 0 ? 'no tags' : `exactly the tags ${keys.join(', ')}`;
      throw invalid(`The metric "${name}" takes ${wanted}, not ${inspect(tags, { depth: 0 })}.`);
    }
    return keys.map((key) => {
      const tag = (tags as Record<string, unknown>)[key];
      if (TAG_TYPES.has(typeof tag)) return String(tag).toWellFormed();
      throw invalid(
        `The tag ${key} of "${name}" must be a string, number or boolean, not ${inspect(tag, { depth: 0 })}.`,
      );
    });
  }

  #seriesFor(tags: string[]): Series | undefined {
    const key = tags.length === 1 ? tags[0]! : JSON.stringify(tags);
    let series = this.#series.get(key);
    if (series) return series;
    if (this.#series.size === MAX_TAG_SETS) this.full = true;
    else this.#series.set(key, (series = emptySeries(this.definition, tags)));
    return series;
  }
}

function describe({ type, keys }: Definition): string {
  return `a ${type} with ${keys.length === 0 ? 'no keys' : `the keys ${keys.join(', ')}`}`;
}

/** The user's metrics in this process. */
class MetricRegistry {
  readonly #byName = new Map<string, DeclaredMetric>();
  readonly #byPrometheusName = new Map<string, string>();
  readonly #feed = new ChangeFeed<Series>(1);

  get isEmpty(): boolean {
    return this.#byName.size === 0;
  }

  /** The keys of `definition` must be sorted, so that their order makes no difference. */
  declare(definition: Definition): DeclaredMetric {
    const { name } = definition;
    const known = this.#byName.get(name);
    if (known) {
      const [before, now] = [describe(known.definition), describe(definition)];
      if (before === now) return known;
      throw invalid(`The metric "${name}" is already ${before}, so it cannot be ${now}. Choose another name.`);
    }
    const exposed = prometheusNames(definition);
    const taken = exposed.find((each) => this.#byPrometheusName.has(each));
    if (taken) {
      const other = this.#byPrometheusName.get(taken)!;
      throw invalid(`The metrics "${name}" and "${other}" would both be ${taken} in Prometheus. Rename one of them.`);
    }
    const metric = new DeclaredMetric(definition, this.#feed);
    this.#byName.set(name, metric);
    for (const each of exposed) this.#byPrometheusName.set(each, name);
    return metric;
  }

  /** The series that have changed since the last time, and a few others. */
  takeChanges(): Family[] {
    return pack(this.#feed.take());
  }

  fullMetrics(): string[] {
    return [...this.#byName].filter(([, metric]) => metric.full).map(([name]) => name);
  }
}

// An actors module may bring its own copy of the package, and what it records must reach the runtime's.
const REGISTRY = Symbol.for('actorcluster.metrics');

export const metricRegistry = ((globalThis as { [REGISTRY]?: MetricRegistry })[REGISTRY] ??= new MetricRegistry());
