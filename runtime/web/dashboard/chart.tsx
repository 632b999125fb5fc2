import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import type { ActivityPoint } from '../../observe/activity.ts';
import { clock, NONE } from './format.ts';
import { Panel } from './parts.tsx';
import type { Theme } from './use-theme.ts';

export interface Line {
  label: string;
  field: Exclude<keyof ActivityPoint, 'at'>;
  /** The name of a colour in base.css. */
  colour: string;
  filled?: true;
}

export interface ChartSpec {
  id: string;
  title: string;
  lines: Line[];
  format: (value: number) => string;
  scale: uPlot.Scale;
}

const HEIGHT = 190;
/** A young cluster's few points are not stretched over the whole width. */
const LEAST_SECONDS = 60;

function plotOptions(
  { lines, format, scale }: ChartSpec,
  width: number,
  onHover: (index?: number) => void,
): uPlot.Options {
  const style = getComputedStyle(document.body);
  const colour = (name: string): string => style.getPropertyValue(`--${name}`).trim();
  const axis: uPlot.Axis = { stroke: colour('muted'), font: `11px ${style.fontFamily}`, ticks: { show: false } };
  return {
    width,
    height: HEIGHT,
    padding: [12, 28, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, sync: { key: 'activity' } },
    scales: { x: { range: (_, min, max) => [Math.min(min, max - LEAST_SECONDS), max] }, y: scale },
    axes: [
      { ...axis, size: 30, space: 90, grid: { show: false }, values: (_, ticks) => ticks.map((s) => clock(s * 1000)) },
      {
        ...axis,
        size: 64,
        grid: { stroke: colour('line'), width: 1 },
        values: (_, ticks) => ticks.map(format),
        // On a logarithmic scale, uPlot would otherwise draw nine lines for each power of ten.
        ...(scale.distr && { splits: (_, _axis, min, max) => powersOfTen(min, max), filter: (_, ticks) => ticks }),
      },
    ],
    series: [
      {},
      ...lines.map((line) => ({
        stroke: colour(line.colour),
        width: 1.75,
        // A value between two gaps has no line to show it.
        points: { show: false, size: 4, fill: colour(line.colour), filter: lonePoints },
        ...(line.filled && { fill: `${colour(line.colour)}22` }),
      })),
    ],
    hooks: { setCursor: [(plot) => onHover(plot.cursor.idx ?? undefined)] },
  };
}

function powersOfTen(min: number, max: number): number[] {
  const lowest = Math.round(Math.log10(min));
  return Array.from({ length: Math.round(Math.log10(max)) - lowest + 1 }, (_, step) => 10 ** (lowest + step));
}

function lonePoints(plot: uPlot, series: number): number[] {
  const values = plot.data[series]!;
  const has = (at: number): boolean => typeof values[at] === 'number';
  return [...values.keys()].filter((at) => has(at) && !has(at - 1) && !has(at + 1));
}

export function Chart({ spec, points, theme }: { spec: ChartSpec; points: ActivityPoint[]; theme: Theme }): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const [plot, setPlot] = useState<uPlot>();
  const [hovered, setHovered] = useState<number>();

  // A canvas cannot follow the style sheet, so each theme gets a new plot.
  useEffect(() => {
    const element = frame.current!;
    const made = new uPlot(plotOptions(spec, element.clientWidth, setHovered), undefined, element);
    const sizes = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    sizes.observe(element);
    setPlot(made);
    return () => {
      sizes.disconnect();
      made.destroy();
    };
  }, [spec, theme]);

  useEffect(() => {
    const seconds = points.map(({ at }) => at / 1000);
    plot?.setData([seconds, ...spec.lines.map(({ field }) => points.map((point) => point[field]))]);
  }, [plot, spec, points]);

  const shown = points.at(hovered ?? -1);
  const legend = spec.lines.map(({ label, field, colour }) => {
    const value = shown?.[field];
    return (
      <span class="legend" key={field}>
        <i style={{ background: `var(--${colour})` }} />
        {label} <b>{typeof value === 'number' ? spec.format(value) : NONE}</b>
      </span>
    );
  });
  return (
    <Panel id={spec.id} title={spec.title} note={shown && hovered !== undefined ? clock(shown.at) : ''} tools={legend}>
      <div class="chart" ref={frame} role="img" aria-label={`${spec.title} over the last five minutes`} />
    </Panel>
  );
}
