import type { Log } from '../logs/log.ts';
import type { Series } from './series.ts';

function histogramFields({ definition, values }: Series): object {
  const counts = values.slice(0, -1);
  const count = counts.reduce((sum, each) => sum + each, 0);
  const buckets = counts.flatMap((inBucket, at) =>
    inBucket > 0 ? [[definition.buckets[at] ?? '+Inf', inBucket]] : [],
  );
  return { count, mean: values.at(-1)! / count, buckets };
}

/** Logs a series at debug level. `perSecond` is how fast it has lately risen, which is what a meter is for. */
export function logSeries(log: Log, series: Series, perSecond: number): void {
  const { name, type, keys } = series.definition;
  const { pool, ...tags } = Object.fromEntries(keys.map((key, at) => [key, series.tags[at]]));
  const fields = type === 'histogram' ? histogramFields(series) : { value: series.values[0] };
  log.debug({ metric: name, pool, tags, ...fields, ...(type === 'meter' && { perSecond }) }, `${type} ${name}`);
}
