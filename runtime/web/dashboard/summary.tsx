import type { VNode } from 'preact';
import type { Overview } from './client.ts';
import { compact, counted, duration, NONE, whole } from './format.ts';
import { isBlocked } from './pools.tsx';

interface TileProps {
  label: string;
  value: string;
  detail: string;
  /** Shown in place of the detail, if there is any. */
  trouble?: string | false;
}

function Tile({ label, value, detail, trouble }: TileProps): VNode {
  return (
    <div class="panel tile" role="group" aria-label={label}>
      <span class="label">{label}</span>
      <strong>{value}</strong>
      <span class={trouble ? 'note bad' : 'note'}>{trouble || detail}</span>
    </div>
  );
}

function sum<Item>(items: Item[], read: (item: Item) => number): number {
  return items.reduce((total, item) => total + read(item), 0);
}

export function Summary({ overview: { workers, pools, activity } }: { overview: Overview }): VNode {
  const { callsPerSecond = 0, errorsPerSecond = 0, runP50Ms, runP99Ms, queueP99Ms } = activity.points.at(-1) ?? {};
  const time = (ms: number | null | undefined): string => (typeof ms === 'number' ? duration(ms) : NONE);
  const leaving = workers.filter(({ status }) => status === 'leaving').length;
  // Programs that use the cluster report a load too, but are not pools.
  const blocked = activity.pools.filter((load) => isBlocked(load) && pools.some(({ id }) => id === load.pool)).length;
  const { restart = 0, move = 0 } = activity.eventCounts;
  return (
    <div class="tiles">
      <Tile
        label="Workers"
        value={whole(workers.length)}
        detail={
          leaving > 0 ? `${whole(leaving)} leaving` : counted(new Set(workers.map(({ group }) => group)).size, 'group')
        }
        trouble={workers.length === 0 && 'none has joined'}
      />
      <Tile
        label="Pools"
        value={whole(pools.length)}
        detail={`${whole(pools.filter(({ gpu }) => gpu !== undefined).length)} with a GPU`}
        trouble={blocked > 0 && `${whole(blocked)} blocked`}
      />
      <Tile
        label="Hosted actors"
        value={whole(sum(pools, ({ actors }) => actors))}
        detail={`${counted(restart, 'restart')}, ${counted(move, 'move')}`}
      />
      <Tile
        label="Calls a second"
        value={compact(callsPerSecond)}
        detail="none failing"
        trouble={errorsPerSecond > 0 && `${compact(errorsPerSecond)} failing`}
      />
      <Tile label="Run time, p99" value={time(runP99Ms)} detail={`median ${time(runP50Ms)}`} />
      <Tile
        label="Queued calls"
        value={whole(sum(activity.pools, ({ mailboxDepth }) => mailboxDepth))}
        detail={`p99 wait ${time(queueP99Ms)}`}
      />
    </div>
  );
}
