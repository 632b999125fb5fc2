const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const ROUGH = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export const NONE = '–';

export function whole(value: number): string {
  return WHOLE.format(value);
}

export function compact(value: number): string {
  return COMPACT.format(value < 1 ? Math.round(value * 100) / 100 : value);
}

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function duration(ms: number): string {
  if (ms === 0) return '0 ms';
  if (ms < 0.9995) return `${ROUGH.format(Math.round(ms * 10_000) / 10)} µs`;
  if (ms < 999.5) return `${ROUGH.format(ms)} ms`;
  return ms < 120_000 ? `${ROUGH.format(ms / 1000)} s` : `${ROUGH.format(ms / 60_000)} min`;
}

export function percent(share: number): string {
  return `${ROUGH.format(share * 100)}%`;
}

export function bytes(count: number): string {
  if (count < 2 ** 20) return `${whole(Math.ceil(count / 2 ** 10))} KiB`;
  return count < 1000 * 2 ** 20 ? `${whole(count / 2 ** 20)} MiB` : `${ROUGH.format(count / 2 ** 30)} GiB`;
}

export function ago(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  if (seconds < 1) return 'now';
  if (seconds < 60) return `${seconds} s ago`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ago`;
  return seconds < 86_400 ? `${Math.floor(seconds / 3600)} h ago` : `${Math.floor(seconds / 86_400)} d ago`;
}

export function clock(epochMs: number): string {
  return new Date(epochMs).toTimeString().slice(0, 8);
}
