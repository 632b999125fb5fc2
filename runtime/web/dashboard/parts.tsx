import type { ComponentChildren, VNode } from 'preact';
import type { ActorQuery } from '../source.ts';
import { whole } from './format.ts';

export type Tone = 'good' | 'info' | 'warn' | 'bad' | 'plain';

export type ActorFilter = Omit<ActorQuery, 'offset' | 'limit'>;

/** Shows the actors that match in the table of actors. */
export type ShowActors = (filter: ActorFilter) => void;

interface PanelProps {
  id: string;
  title: string;
  note?: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ id, title, note, tools, children }: PanelProps): VNode {
  return (
    <section id={id} class="panel" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {note && <span class="note">{note}</span>}
        {tools && <div class="tools">{tools}</div>}
      </header>
      {children}
    </section>
  );
}

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Meter({ share, tone, label }: { share: number; tone: Tone; label: string }): VNode {
  return (
    <span class="meter">
      <span class="track">
        <span class={`fill ${tone}`} style={{ width: `${Math.min(share, 1) * 100}%` }} />
      </span>
      <span class="reading">{label}</span>
    </span>
  );
}

/** A name that leads to its actors. */
export function Link({ text, onClick }: { text: string; onClick: () => void }): VNode {
  return (
    <button type="button" class="link" title={text} onClick={onClick}>
      {text}
    </button>
  );
}

export function Empty({ children }: { children: ComponentChildren }): VNode {
  return <p class="empty">{children}</p>;
}

interface PagerProps {
  offset: number;
  size: number;
  total: number;
  onOffset: (offset: number) => void;
}

export function lastOffset(total: number, size: number): number {
  return Math.max(Math.ceil(total / size) - 1, 0) * size;
}

export function Pager({ offset, size, total, onOffset }: PagerProps): VNode {
  const last = lastOffset(total, size);
  const button = (label: string, to: number): VNode => (
    <button type="button" disabled={to === offset} onClick={() => onOffset(to)}>
      {label}
    </button>
  );
  return (
    <footer class="pager">
      <span class="note">{`${whole(offset + 1)}–${whole(Math.min(offset + size, total))} of ${whole(total)}`}</span>
      {button('First', 0)}
      {button('Previous', Math.max(offset - size, 0))}
      {button('Next', Math.min(offset + size, last))}
      {button('Last', last)}
    </footer>
  );
}
