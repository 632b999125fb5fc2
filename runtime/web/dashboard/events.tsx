import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Activity } from '../../observe/activity.ts';
import type { ClusterEvent, EventKind } from '../../observe/events.ts';
import { ago, whole } from './format.ts';
import { Badge, Empty, Link, Panel, type ShowActors, type Tone } from './parts.tsx';

const KINDS: Record<EventKind, [label: string, tone: Tone, plural?: string]> = {
  deadlock: ['Deadlock', 'bad'],
  failure: ['Failure', 'bad'],
  'state-lost': ['State lost', 'bad', 'States lost'],
  'unsaveable-state': ['State cannot be saved', 'warn', 'States that cannot be saved'],
  'reminder-failed': ['Reminder failed', 'warn', 'Reminders that failed'],
  'slow-call': ['Slow call', 'warn'],
  'blocked-pool': ['Blocked pool', 'warn'],
  restart: ['Restart', 'info'],
  move: ['Move', 'plain'],
  'worker-joined': ['Worker joined', 'good', 'Workers joined'],
  'worker-left': ['Worker left', 'info', 'Workers left'],
  'pool-started': ['Pool started', 'plain', 'Pools started'],
  'pool-ended': ['Pool ended', 'plain', 'Pools ended'],
};

/** An event, and how many just before it had the same kind and cause. */
type Run = { event: ClusterEvent; alike: number };

/** One crash restarts every actor of a pool, and one drain moves them all: such a run takes one line. */
function runsOf(events: ClusterEvent[]): Run[] {
  const runs: Run[] = [];
  for (const event of events) {
    const last = runs.at(-1);
    const inBulk = event.kind === 'move' || event.kind === 'restart' || event.kind === 'state-lost';
    if (inBulk && last?.event.kind === event.kind && last.event.cause === event.cause) last.alike++;
    else runs.push({ event, alike: 0 });
  }
  return runs;
}

function Entry({ event, alike, now, showActors }: Run & { now: number; showActors: ShowActors }): VNode {
  const { at, kind, cause, actorId, type, method, pool, worker, count } = event;
  // A newer supervisor may know more kinds than this page.
  const [label, tone] = KINDS[kind] ?? [kind, 'plain'];
  return (
    <li>
      <Badge tone={tone}>{label}</Badge>
      <div class="subject">
        {actorId !== undefined && <Link text={actorId} onClick={() => showActors({ text: actorId })} />}
        {(type ?? method) !== undefined && <span class="note">{[type, method].filter(Boolean).join('.')}</span>}
        {(pool ?? worker) !== undefined && <span class="note">{`${actorId ? 'on ' : ''}${pool ?? worker}`}</span>}
        {count !== undefined && <span class="note">{whole(count)} more</span>}
        {alike > 0 && <span class="note">and other actors</span>}
      </div>
      <time class="note" title={new Date(at).toLocaleString()}>
        {ago(now - at)}
      </time>
      <p>{cause}</p>
    </li>
  );
}

export function Events({ activity, showActors }: { activity: Activity; showActors: ShowActors }): VNode {
  const [kind, setKind] = useState('');
  const { events, eventCounts, now } = activity;
  const runs = kind
    ? events.filter((event) => event.kind === kind).map((event) => ({ event, alike: 0 }))
    : runsOf(events);
  const chooser = (
    <select aria-label="Kind of event" value={kind} onChange={(event) => setKind(event.currentTarget.value)}>
      <option value="">All kinds</option>
      {Object.entries(KINDS).map(([value, [label, , plural = `${label}s`]]) => (
        <option key={value} value={value}>{`${plural} (${whole(eventCounts[value as EventKind] ?? 0)})`}</option>
      ))}
    </select>
  );
  return (
    <Panel id="events" title="Recent events" tools={chooser}>
      <div class="scroll short">
        {runs.length === 0 ? (
          <Empty>{kind ? 'None of this kind.' : 'No restart, move, slow call or deadlock so far.'}</Empty>
        ) : (
          <ul class="events">
            {runs.map((run) => (
              <Entry {...run} now={now} showActors={showActors} />
            ))}
          </ul>
        )}
      </div>
    </Panel>
  );
}
