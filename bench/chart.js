// Draws a run against the peers: node bench/chart.js FIGURES.jsonl... > docs/performance.svg
import { readFileSync } from 'node:fs';
import { parseFigures } from './targets.js';

const PANELS = [
  ['records', 'Records of 1 KiB, 1,000 in flight'],
  ['nats-records', 'Records of 1 KiB, over NATS'],
  ['sequential', 'One call at a time'],
  ['pipelined', '1,000 calls in flight'],
  ['nats-sequential', 'One call at a time, over NATS'],
  ['nats-pipelined', '1,000 calls in flight, over NATS'],
  ['batch', 'Batches of 1,000'],
  ['echo-16MiB', '16 MiB there and back'],
  ['workers-echo-16MiB', '16 MiB there and back, between workers'],
  ['durable-spread', '100 durable actors, on one machine'],
  ['nats-durable-spread', '100 durable actors, over NATS'],
  ['create', 'Creating actors'],
  ['recover', 'From a crash to the next reply'],
  ['start', 'From launch to the first reply'],
];
const NAMES = {
  actorcluster: 'actorcluster',
  xoscar: 'Xoscar',
  ray: 'Ray',
  piscina: 'Piscina',
  moleculer: 'Moleculer',
  'ray-nodes': 'Ray, 2 nodes',
  workerd: 'workerd',
  restate: 'Restate',
};
/** The peers that do their work over a network, and how our cases for the same work begin. */
const PREFIXES = { moleculer: 'nats-', restate: 'nats-', 'ray-nodes': 'workers-' };
const [MARGIN, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, HEAD_HEIGHT, ROW_HEIGHT] = [20, 430, 90, 250, 46, 22];

const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2328 }
  .title { font-weight: 600 } .note { font-weight: 400; fill: #59636e }
  .page { fill: #fff } .peer { fill: #afb8c1 } .ours { fill: #0969da }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .note { fill: #9198a1 }
    .page { fill: #0d1117 } .peer { fill: #59636e } .ours { fill: #4493f8 }
  }`;

/** Our figure, then the peers' from best to worst. */
function barsOf(figures, name) {
  const caseOf = (peer) => new RegExp(`^${PREFIXES[peer] ?? ''}(.*)`).exec(name)?.[1];
  const [ours, ...peers] = Object.keys(NAMES).map((peer) =>
    figures.findLast((f) => f.peer === peer && f.case === caseOf(peer)),
  );
  const direction = ours?.unit === 'ms' ? 1 : -1;
  return ours ? [ours, ...peers.filter(Boolean).sort((a, b) => direction * (a.value - b.value))] : [];
}

function drawPanel({ title, bars }, x, y) {
  const [{ unit }] = bars;
  const longest = Math.max(...bars.map(({ value }) => value));
  const rows = bars.map(({ peer, value }, index) => {
    const top = 26 + index * ROW_HEIGHT;
    const width = Math.max(1, Math.round((value / longest) * BAR_WIDTH));
    return `<text y="${top + 13}">${NAMES[peer]}</text>
    <rect class="${index === 0 ? 'ours' : 'peer'}" x="${LABEL_WIDTH}" y="${top}" width="${width}" height="16" rx="2"/>
    <text x="${LABEL_WIDTH + width + 6}" y="${top + 13}">${value.toLocaleString('en', { maximumSignificantDigits: 3 })}</text>`;
  });
  const note = `${unit}, ${unit === 'ms' ? 'less' : 'more'} is better`;
  return `  <g transform="translate(${x} ${y})">
    <text class="title" y="14">${title} <tspan class="note">${note}</tspan></text>
    ${rows.join('\n    ')}
  </g>`;
}

const figures = process.argv.slice(2).flatMap((file) => parseFigures(readFileSync(file, 'utf8')));
const panels = PANELS.map(([name, title]) => ({ title, bars: barsOf(figures, name) })).filter(
  ({ bars }) => bars.length > 1,
);
if (panels.length === 0) {
  console.error('Usage: node bench/chart.js FIGURES.jsonl... > chart.svg\nBoth must have figures for one case.');
  process.exit(2);
}

const drawn = [];
let height = MARGIN;
for (let index = 0; index < panels.length; index += 2) {
  const pair = panels.slice(index, index + 2);
  drawn.push(...pair.map((panel, column) => drawPanel(panel, MARGIN + column * PANEL_WIDTH, height)));
  height += HEAD_HEIGHT + ROW_HEIGHT * Math.max(...pair.map(({ bars }) => bars.length));
}
const width = MARGIN + 2 * PANEL_WIDTH;
console.log(`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
  <title>actorcluster and its peers, measured in one run</title>
  <style>${STYLE}
  </style>
  <rect class="page" width="${width}" height="${height}" rx="6"/>
${drawn.join('\n')}
</svg>`);
