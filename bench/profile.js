// CPU profiles, and how much of one goes to observation.
import { readFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';

/** Metrics, their clock, the watch for slow calls and deadlocks, and Node's tracking of the running call. */
const OBSERVATION = /^runtime\/observe\/|^node:.*(async_hooks|promise_hooks|async_local_storage|async_context|perf\/)/;

/** Profiles this process until the returned function is called, which gives the profile. */
export async function startProfile() {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.setSamplingInterval', { interval: 250 });
  await session.post('Profiler.start');
  return async () => {
    const { profile } = await session.post('Profiler.stop');
    session.disconnect();
    return profile;
  };
}

const sourcesByLine = new Map();

/** The source file of a frame. In dist/, a comment names the file that the lines below it came from. */
function sourceOf({ url, lineNumber }) {
  if (!/^file:.*\/dist\/[^/]+$/.test(url)) return url;
  if (!sourcesByLine.has(url)) {
    let source = url;
    const lines = readFileSync(new URL(url), 'utf8').split('\n');
    sourcesByLine.set(
      url,
      lines.map((line) => (source = /^\/\/ (runtime\/\S+)$/.exec(line)?.[1] ?? source)),
    );
  }
  return sourcesByLine.get(url)[lineNumber];
}

/** The samples in which the process was busy, by source file. A built-in function counts for its caller. */
export function samplesBySource({ nodes, samples }) {
  const sources = new Map();
  const parents = new Map(nodes.flatMap((node) => (node.children ?? []).map((child) => [child, node.id])));
  for (const { id, callFrame } of nodes) {
    const special = /^\((idle|program|garbage collector)\)$/.test(callFrame.functionName) && callFrame.functionName;
    sources.set(id, special || sourceOf(callFrame) || sources.get(parents.get(id)) || '(program)');
  }
  const counts = new Map();
  for (const id of samples) counts.set(sources.get(id), (counts.get(sources.get(id)) ?? 0) + 1);
  counts.delete('(idle)');
  return counts;
}

export function isObservation(source) {
  return OBSERVATION.test(source);
}
