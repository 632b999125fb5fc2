// What the figures should reach, and the table that says whether they do.
import { atLeast, atMost, under } from './bounds.js';

/**
 * With `peer`, the bound is for our figure divided by the peer's. `peerCase` is the peer's name for the case; by default
 * that is ours, without `nats-`. A file of cases may export more targets.
 */
export const TARGETS = [
  { case: 'records', peer: 'piscina', bound: atLeast(3) },
  { case: 'nats-records', peer: 'moleculer', bound: atLeast(3) },
  { case: 'sequential', peer: 'xoscar', bound: atLeast(15) },
  { case: 'sequential', peer: 'piscina', bound: atLeast(1.5) },
  { case: 'pipelined', peer: 'xoscar', bound: atLeast(60) },
  { case: 'pipelined', peer: 'piscina', bound: atLeast(5) },
  { case: 'batch', peer: 'xoscar', bound: atLeast(10) },
  { case: 'echo-16MiB', peer: 'xoscar', bound: atLeast(3) },
  { case: 'echo-16MiB', peer: 'ray', bound: atLeast(1) },
  { case: 'create', peer: 'xoscar', bound: atLeast(3) },
  { case: 'recover', peer: 'xoscar', bound: atMost(0.1) },
  { case: 'start', peer: 'xoscar', bound: atMost(0.5) },
  { case: 'start', peer: 'piscina', bound: atMost(1.5) },
  { case: 'nats-sequential', peer: 'moleculer', bound: atLeast(0.9) },
  { case: 'nats-pipelined', peer: 'moleculer', bound: atLeast(6) },
  { case: 'nats-echo-16MiB', peer: 'ray-nodes', bound: atLeast(0.5) },
  { case: 'durable-to-plain', bound: atLeast(0.25) },
  { case: 'drain', bound: under(10_000) },
  { case: 'lost-worker', bound: atMost(7000) },
  { case: 'idle-cpu', bound: under(1) },
  { case: 'idle-memory', bound: under(70) },
  { case: 'nats-idle-cpu', bound: under(1) },
  { case: 'nats-idle-memory', bound: under(70) },
  { case: 'observation-cost', bound: under(10) },
  { case: 'metrics-prometheus-to-console', bound: atLeast(0.9) },
  { case: 'metrics-cluster-to-console', bound: atLeast(0.9) },
  { case: 'actors-100000-memory', bound: under(2048) },
  { case: 'actor-growth-create', bound: atMost(10) },
  { case: 'actor-growth-pipelined', bound: atLeast(0.8) },
  { case: 'actor-growth-pipelined-to-all', bound: atLeast(0.8) },
  { case: 'worker-growth-cpu', bound: atMost(10) },
  { case: 'worker-growth-traffic', bound: atMost(10) },
  { case: 'polling-crowded', bound: atLeast(1) },
  { case: 'nats-polling-crowded', bound: atLeast(1) },
  { case: 'polling-quota', bound: atLeast(1) },
];

const shown = (value) =>
  value.toLocaleString('en', value >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });

/** Reads the figures in a text of JSON lines, and passes over other lines. */
export function parseFigures(text) {
  return text.split('\n').flatMap((line) => (line.startsWith('{"peer"') ? [JSON.parse(line)] : []));
}

/** A Markdown table of each target whose figures are there. Of two figures for one case, the later counts. */
export function targetTable(figures, targets) {
  const find = (peer, name) => figures.findLast((figure) => figure.peer === peer && figure.case === name);
  const rows = targets.flatMap(({ case: name, peer, peerCase = name.replace(/^nats-/, ''), bound }) => {
    const ours = find('actorcluster', name);
    const theirs = peer && find(peer, peerCase);
    if (!ours || (peer && !theirs)) return [];
    const value = theirs ? ours.value / theirs.value : ours.value;
    const against = theirs ? [`${peer} ${shown(theirs.value)}`, shown(value)] : ['', ''];
    return [[name, `${shown(ours.value)} ${ours.unit}`, ...against, bound.text, bound.met(value) ? 'met' : 'MISSED']];
  });
  if (rows.length === 0) return '';
  rows.unshift(['Case', 'Ours', 'Peer', 'Ratio', 'Target', 'Result']);
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  rows.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return rows.map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`).join('\n');
}
