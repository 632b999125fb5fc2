import { checkOptions, checkValue, invalid, listOf, rule } from '../../actor/option-checks.ts';
import { metricRegistry } from './metric-registry.ts';
import { type MetricType, prometheusName } from './series.ts';

/** A declared metric. `Key` is the union of its tag keys. */
export interface Metric<Key extends string = string> {
  /**
   * Adds `value` to a counter or meter, sets a gauge to it, or counts it in a histogram. Default: 1.
   * `tags` must have exactly the declared keys. Past 10,000 tag sets in one process, new ones are dropped.
   */
  readonly record: (value?: number, tags?: Record<Key, string | number | boolean | bigint>) => void;
}

/** Options of `Metrics.histogram`. */
export interface HistogramOptions {
  /** The buckets' upper bounds, rising, in the unit of the values. Default: 0.005 to 10, which suits seconds. */
  buckets?: readonly number[];
}

const DEFAULT_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const matching = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value);
const nameRule = rule('letters, digits, "_" and ".", starting with a letter', matching(/^[a-z][\w.]*$/i));
const keysRule = listOf(rule('letters, digits and "_", starting with a letter', matching(/^[a-z]\w*$/i)));
const descriptionRule = rule('a string', (value) => typeof value === 'string');
const bucketsRule = rule(
  'a rising list of finite numbers',
  (value) =>
    Array.isArray(value) &&
    value.length > 0 &&
    [...(value as number[])].every((bound, at, all) => Number.isFinite(bound) && (at === 0 || bound > all[at - 1]!)),
);

function checkKeys(keys: readonly string[], type: MetricType, name: string): void {
  checkValue(keys, keysRule, `Metrics.${type} keys`);
  const reserved = type === 'histogram' ? ['pool', 'worker', 'le'] : ['pool', 'worker'];
  for (const [at, key] of keys.entries()) {
    if (reserved.includes(key)) throw invalid(`The key "${key}" of "${name}" is reserved. Choose another.`);
    if (keys.indexOf(key) < at) throw invalid(`The key "${key}" of "${name}" is given twice.`);
  }
}

function declare(
  type: MetricType,
  name: string,
  description = '',
  keys: readonly string[] = [],
  buckets: readonly number[] = [],
): Metric {
  checkValue(name, nameRule, `Metrics.${type} name`);
  if (prometheusName(name).startsWith('actorcluster_')) {
    throw invalid(`The name "${name}" is in the namespace of the built-in metrics. Choose another namespace.`);
  }
  checkValue(description, descriptionRule, `Metrics.${type} description`);
  checkKeys(keys, type, name);
  const help = description.trim().toWellFormed() || name;
  return metricRegistry.declare({ name, help, type, keys: keys.toSorted(), buckets: [...buckets] });
}

/**
 * Declares metrics, at any time and in any process. A name has the form `namespace.[component].name[_unit]`.
 * Declaring it again gives the same metric, or throws if the type or the keys differ.
 */
export const Metrics = {
  /** A total that only rises. `description` defaults to the name, and `keys` to none. */
  counter<Key extends string = never>(name: string, description?: string, keys?: readonly Key[]): Metric<Key> {
    return declare('counter', name, description, keys);
  },

  /** A value that is set, and may rise or fall. `description` defaults to the name, and `keys` to none. */
  gauge<Key extends string = never>(name: string, description?: string, keys?: readonly Key[]): Metric<Key> {
    return declare('gauge', name, description, keys);
  },

  /** A rate per second; a counter in Prometheus. `description` defaults to the name, and `keys` to none. */
  meter<Key extends string = never>(name: string, description?: string, keys?: readonly Key[]): Metric<Key> {
    return declare('meter', name, description, keys);
  },

  /** A mean and a distribution. `description` defaults to the name, and `keys` to none. */
  histogram<Key extends string = never>(
    name: string,
    description?: string,
    keys?: readonly Key[],
    options?: HistogramOptions,
  ): Metric<Key> {
    checkOptions(options, { buckets: bucketsRule }, 'Metrics.histogram');
    return declare('histogram', name, description, keys, options?.buckets ?? DEFAULT_BUCKETS);
  },
};
