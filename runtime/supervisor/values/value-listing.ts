import type { SharedValueInfo, SharedValueList } from '../../actor/shared.ts';
import { define } from '../../observe/metrics/built-in.ts';
import type { Series } from '../../observe/metrics/series.ts';

const COUNT = define('gauge', 'shared_values', 'Shared values that have not been released');
const BYTES = define('gauge', 'shared_value_bytes', 'Their sizes, each value counted once');
const COPY_BYTES = define('gauge', 'shared_copy_bytes', "A worker's copies of shared values", ['worker', 'tier']);

const totalBytes = (values: SharedValueInfo[]): number => values.reduce((sum, { bytes }) => sum + bytes, 0);

export function listLargest(values: SharedValueInfo[], limit: number): SharedValueList {
  const sorted = values.toSorted((a, b) => b.bytes - a.bytes || a.createdAt - b.createdAt);
  return { total: values.length, bytes: totalBytes(values), values: sorted.slice(0, limit) };
}

export function valueSeries(values: SharedValueInfo[]): Series[] {
  const byPlace = new Map<string, Series>();
  for (const { bytes, copies } of values) {
    for (const { worker, tier } of copies) {
      const series = byPlace.get(`${tier} ${worker}`) ?? { definition: COPY_BYTES, tags: [worker, tier], values: [0] };
      byPlace.set(`${tier} ${worker}`, { ...series, values: [series.values[0]! + bytes] });
    }
  }
  return [
    { definition: COUNT, tags: [], values: [values.length] },
    { definition: BYTES, tags: [], values: [totalBytes(values)] },
    ...byPlace.values(),
  ];
}
