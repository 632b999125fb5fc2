import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { PoolInfo, WorkerInfo } from '../../actor/info.ts';
import { type PoolLoad, SILENT_MS } from '../../observe/metrics/report.ts';
import type { Overview } from './client.ts';
import { bytes, compact, counted, duration, NONE, percent, whole } from './format.ts';
import { Badge, Empty, lastOffset, Link, Meter, Pager, Panel, type ShowActors } from './parts.tsx';

const WORKERS_ON_A_PAGE = 8;
const NUMBERS = ['Actors', 'Calls/s', 'Queued', 'Loop delay', 'Memory', 'CPU'];
const BUSY_CPU = 0.85;

interface Pool extends PoolInfo {
  load: PoolLoad | undefined;
}

export function isBlocked(load: PoolLoad | undefined): boolean {
  return load !== undefined && load.silentMs >= SILENT_MS;
}

function LoadCells({ load }: { load: PoolLoad }): VNode {
  const { callsPerSecond, mailboxDepth, loopDelayMs, residentBytes, cpu } = load;
  return (
    <>
      <td class="number">{compact(callsPerSecond)}</td>
      <td class="number">{whole(mailboxDepth)}</td>
      <td class={isBlocked(load) ? 'number bad' : 'number'}>{duration(loopDelayMs)}</td>
      <td class="number">{bytes(residentBytes)}</td>
      <td class="number">
        {isBlocked(load) ? (
          NONE
        ) : (
          <Meter share={cpu} tone={cpu < BUSY_CPU ? 'info' : 'warn'} label={`${whole(cpu * 100)}%`} />
        )}
      </td>
    </>
  );
}

function Label({ pool: { label, gpu, bookedGpu, bookedMemory, dedicatedTo } }: { pool: Omit<PoolInfo, 'pid'> }): VNode {
  return (
    <div class="subject">
      {label}
      {gpu !== undefined && <Badge tone="info">{`GPU ${gpu}`}</Badge>}
      {bookedGpu !== undefined && <Badge tone="plain">{`${percent(bookedGpu)} booked`}</Badge>}
      {bookedMemory !== undefined && <Badge tone="plain">{`${bytes(bookedMemory)} booked`}</Badge>}
      {dedicatedTo !== undefined && (
        <span title={`For the actor ${dedicatedTo}`}>
          <Badge tone="plain">dedicated</Badge>
        </span>
      )}
    </div>
  );
}

function WorkerRows({
  worker,
  pools,
  showActors,
}: {
  worker: WorkerInfo;
  pools: Pool[];
  showActors: ShowActors;
}): VNode {
  const { name, group, status, version } = worker;
  return (
    <tbody>
      <tr class="worker">
        <th colSpan={3} scope="rowgroup">
          <div class="subject">
            <Link text={name} onClick={() => showActors({ worker: name })} />
            <Badge tone={status === 'ready' ? 'good' : 'warn'}>{status}</Badge>
            <span class="note">{`group ${group} · ${counted(worker.pools, 'pool')} · version ${version}`}</span>
          </div>
        </th>
        <td class="number">{whole(worker.actors)}</td>
        <td colSpan={NUMBERS.length - 1} />
      </tr>
      {pools.map(({ pid, load, ...pool }) => (
        <tr key={pool.id}>
          <td class="name wide pool">
            <div class="subject">
              <Link text={pool.id} onClick={() => showActors({ pool: pool.id })} />
              {isBlocked(load) && <Badge tone="bad">blocked</Badge>}
            </div>
          </td>
          <td>
            <Label pool={pool} />
          </td>
          <td class="number note">{pid}</td>
          <td class="number">{whole(pool.actors)}</td>
          {load ? <LoadCells load={load} /> : NUMBERS.slice(1).map(() => <td class="number note">{NONE}</td>)}
        </tr>
      ))}
    </tbody>
  );
}

/** By name, so that rows stay put; but a worker with a blocked pool is never hidden on a later page. */
function workersInOrder({ workers, pools, activity }: Overview): { worker: WorkerInfo; pools: Pool[] }[] {
  const loads = new Map(activity.pools.map((load) => [load.pool, load]));
  const byName = new Map(workers.map((worker) => [worker.name, { worker, pools: [] as Pool[] }]));
  for (const pool of pools.toSorted((a, b) => a.index - b.index)) {
    byName.get(pool.worker)?.pools.push({ ...pool, load: loads.get(pool.id) });
  }
  const trouble = (own: Pool[]): number => Number(own.some(({ load }) => isBlocked(load)));
  const names = new Intl.Collator('en', { numeric: true });
  return [...byName.values()].sort(
    (a, b) => trouble(b.pools) - trouble(a.pools) || names.compare(a.worker.name, b.worker.name),
  );
}

export function Pools({ overview, showActors }: { overview: Overview; showActors: ShowActors }): VNode {
  const [wantedOffset, setOffset] = useState(0);
  const all = workersInOrder(overview);
  const offset = Math.min(wantedOffset, lastOffset(all.length, WORKERS_ON_A_PAGE));
  return (
    <Panel id="pools" title="Workers and pools">
      {all.length === 0 ? (
        <Empty>No worker has joined. Actors wait until one does.</Empty>
      ) : (
        <div class="scroll">
          <table>
            <thead>
              <tr>
                <th>Pool</th>
                <th>Label</th>
                {['PID', ...NUMBERS].map((heading) => (
                  <th class="number">{heading}</th>
                ))}
              </tr>
            </thead>
            {all.slice(offset, offset + WORKERS_ON_A_PAGE).map((rows) => (
              <WorkerRows key={rows.worker.name} {...rows} showActors={showActors} />
            ))}
          </table>
        </div>
      )}
      {all.length > WORKERS_ON_A_PAGE && (
        <Pager offset={offset} size={WORKERS_ON_A_PAGE} total={all.length} onOffset={setOffset} />
      )}
    </Panel>
  );
}
