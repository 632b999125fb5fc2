import type { VNode } from 'preact';
import type { ActivityPoint } from '../../observe/activity.ts';
import { Chart, type ChartSpec } from './chart.tsx';
import { compact, duration } from './format.ts';
import type { Theme } from './use-theme.ts';

const RATE: ChartSpec = {
  id: 'rate',
  title: 'Call rate',
  lines: [
    { label: 'Calls', field: 'callsPerSecond', colour: 'accent', filled: true },
    { label: 'Errors', field: 'errorsPerSecond', colour: 'bad' },
  ],
  format: (value) => `${compact(value)}/s`,
  scale: { range: (_, _min, max) => [0, Math.max(max * 1.15, 1)] },
};

const LATENCY: ChartSpec = {
  id: 'latency',
  title: 'Latency',
  lines: [
    { label: 'Run p50', field: 'runP50Ms', colour: 'good' },
    { label: 'Run p99', field: 'runP99Ms', colour: 'accent' },
    { label: 'Queued p99', field: 'queueP99Ms', colour: 'warn' },
  ],
  format: duration,
  // Logarithmic, since microseconds and seconds meet in one chart.
  scale: {
    distr: 3,
    range: (_, min, max) => [10 ** Math.floor(Math.log10(min || 0.1)), 10 ** (Math.floor(Math.log10(max || 10)) + 1)],
  },
};

export function Charts({ points, theme }: { points: ActivityPoint[]; theme: Theme }): VNode {
  return (
    <>
      <Chart spec={RATE} points={points} theme={theme} />
      <Chart spec={LATENCY} points={points} theme={theme} />
    </>
  );
}
