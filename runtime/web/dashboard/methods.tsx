import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { MethodActivity } from '../../observe/activity.ts';
import { compact, duration } from './format.ts';
import { Empty, Link, Meter, Panel, type ShowActors } from './parts.tsx';

const MEASURES = {
  Calls: ({ calls }) => calls,
  Errors: ({ errors }) => errors,
  'Mean wait': ({ queueMs, calls }) => queueMs / calls,
  'Mean run': ({ runMs, calls }) => runMs / calls,
  'Total run': ({ runMs }) => runMs,
} satisfies Record<string, (method: MethodActivity) => number>;

type Measure = keyof typeof MEASURES;

export function Methods({ methods, showActors }: { methods: MethodActivity[]; showActors: ShowActors }): VNode {
  const [order, setOrder] = useState<Measure>('Total run');
  const mostRunMs = Math.max(...methods.map(({ runMs }) => runMs));
  const headings = (Object.keys(MEASURES) as Measure[]).map((measure) => (
    <th key={measure} class="number" aria-sort={measure === order ? 'descending' : undefined}>
      <button type="button" class="link" onClick={() => setOrder(measure)}>
        {measure}
      </button>
    </th>
  ));
  const rows = methods
    .toSorted((a, b) => MEASURES[order](b) - MEASURES[order](a))
    .map(({ type, method, calls, errors, queueMs, runMs }) => (
      <tr key={`${type}.${method}`}>
        <td class="name wide">
          <Link text={`${type}.${method}`} onClick={() => showActors({ type })} />
        </td>
        <td class="number">{compact(calls)}</td>
        <td class={errors > 0 ? 'number bad' : 'number note'}>{compact(errors)}</td>
        <td class="number">{duration(queueMs / calls)}</td>
        <td class="number">{duration(runMs / calls)}</td>
        <td class="number">
          <Meter share={runMs / mostRunMs || 0} tone="info" label={duration(runMs)} />
        </td>
      </tr>
    ));
  return (
    <Panel id="methods" title="Busiest methods" note="last minute">
      <div class="scroll short">
        {rows.length === 0 ? (
          <Empty>No call has ended in the last minute.</Empty>
        ) : (
          <table>
            <thead>
              <tr>
                <th>Method</th>
                {headings}
              </tr>
            </thead>
            <tbody>{rows}</tbody>
          </table>
        )}
      </div>
    </Panel>
  );
}
