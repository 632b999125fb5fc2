import type { VNode } from 'preact';
import { useCallback, useEffect, useState } from 'preact/hooks';
import type { ActorInfo, ActorStatus } from '../../actor/info.ts';
import { fetchActors } from './client.ts';
import { bytes, counted, NONE, percent, whole } from './format.ts';
import { type ActorFilter, Badge, Empty, lastOffset, Link, Pager, Panel, type Tone } from './parts.tsx';
import { usePoll } from './use-poll.ts';

const ACTORS_ON_A_PAGE = 20;
/** A pause in typing, before which no search is sent. */
const SETTLE_MS = 120;
const POLL_MS = 2000;
/** Listing the sleepers reads the store, which may hold millions. */
const SLEEPERS = { pollMs: 60_000, settleMs: 500 };

const TONES: Record<ActorStatus, Tone> = {
  running: 'good',
  starting: 'info',
  moving: 'info',
  waiting: 'warn',
  failed: 'bad',
  sleeping: 'plain',
};

interface FilterProps {
  filter: ActorFilter;
  onFilter: (filter: ActorFilter) => void;
}

function Filters({ filter, onFilter }: FilterProps): VNode {
  const chips = (['type', 'worker', 'pool'] as const).filter((field) => filter[field]);
  return (
    <>
      {chips.map((field) => (
        <button
          key={field}
          type="button"
          class="chip"
          title="Remove this filter"
          onClick={() => onFilter({ ...filter, [field]: '' })}
        >
          {`${field}: ${filter[field]} ×`}
        </button>
      ))}
      <select
        aria-label="Status"
        value={filter.status ?? ''}
        onChange={(event) => onFilter({ ...filter, status: event.currentTarget.value })}
      >
        <option value="">Any but sleeping</option>
        {Object.keys(TONES).map((status) => (
          <option key={status}>{status}</option>
        ))}
      </select>
      <input
        type="search"
        aria-label="Search actors"
        placeholder="Search by id or type"
        maxLength={256}
        value={filter.text ?? ''}
        onInput={(event) => onFilter({ ...filter, text: event.currentTarget.value })}
      />
    </>
  );
}

function Traits({ actor: { durable, key, replicas, replicaOf, booking } }: { actor: ActorInfo }): VNode {
  return (
    <>
      {key !== undefined && <Badge tone="plain">keyed</Badge>}
      {durable && <Badge tone="plain">durable</Badge>}
      {replicas && (
        <Badge tone={replicas.running < replicas.wanted ? 'warn' : 'info'}>
          {`${whole(replicas.running)} of ${counted(replicas.wanted, 'replica')}`}
        </Badge>
      )}
      {replicaOf !== undefined && <Badge tone="plain">replica</Badge>}
      {booking?.gpu !== undefined && <Badge tone="plain">{`books ${percent(booking.gpu)} of a GPU`}</Badge>}
      {booking?.memory !== undefined && <Badge tone="plain">{`books ${bytes(booking.memory)}`}</Badge>}
    </>
  );
}

function Row({ actor, filter, onFilter }: FilterProps & { actor: ActorInfo }): VNode {
  const { id, status, restarts, moves } = actor;
  const cell = (field: 'type' | 'worker' | 'pool'): VNode => {
    const value = actor[field];
    return (
      <td class="name">
        {value ? <Link text={value} onClick={() => onFilter({ ...filter, [field]: value })} /> : NONE}
      </td>
    );
  };
  return (
    <tr>
      <td class="name wide id" title={id}>
        {id}
      </td>
      {cell('type')}
      <td>
        <div class="subject">
          <Badge tone={TONES[status]}>{status}</Badge>
          <Traits actor={actor} />
        </div>
      </td>
      {cell('worker')}
      {cell('pool')}
      <td class={restarts > 0 ? 'number' : 'number note'}>{whole(restarts)}</td>
      <td class={moves > 0 ? 'number' : 'number note'}>{whole(moves)}</td>
    </tr>
  );
}

/** The supervisor searches and pages, so the size of the cluster makes no difference to the page. */
export function Actors({ filter, onFilter, token }: FilterProps & { token: string }): VNode {
  const [place, setPlace] = useState({ filter, offset: 0 });
  const offset = place.filter === filter ? place.offset : 0;
  const setOffset = (to: number): void => setPlace({ filter, offset: to });
  const load = useCallback(
    () => fetchActors({ ...filter, offset, limit: ACTORS_ON_A_PAGE }, token),
    [filter, offset, token],
  );
  const { pollMs, settleMs } = filter.status === 'sleeping' ? SLEEPERS : { pollMs: POLL_MS, settleMs: SETTLE_MS };
  const { value: page, error } = usePoll(load, pollMs, settleMs);

  // Actors can go while their page is open.
  useEffect(() => {
    if (page && offset > 0 && offset >= page.total) setOffset(lastOffset(page.total, ACTORS_ON_A_PAGE));
  }, [page]);

  const none = Object.values(filter).some(Boolean) ? 'No actor matches.' : 'There are no actors yet.';
  return (
    <Panel
      id="actors"
      title="Actors"
      note={error?.message ?? ''}
      tools={<Filters filter={filter} onFilter={onFilter} />}
    >
      {page?.total ? (
        <>
          <div class="scroll">
            <table>
              <thead>
                <tr>
                  {['Id', 'Type', 'Status', 'Worker', 'Pool'].map((heading) => (
                    <th>{heading}</th>
                  ))}
                  <th class="number">Restarts</th>
                  <th class="number">Moves</th>
                </tr>
              </thead>
              <tbody>
                {page.actors.map((actor) => (
                  <Row key={actor.id} actor={actor} filter={filter} onFilter={onFilter} />
                ))}
              </tbody>
            </table>
          </div>
          <Pager offset={offset} size={ACTORS_ON_A_PAGE} total={page.total} onOffset={setOffset} />
        </>
      ) : (
        <Empty>{page ? none : 'Loading…'}</Empty>
      )}
    </Panel>
  );
}
