// Lets a debugger attach to the pools, and find the source files in their bundles.
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** Where a process's inspector listens. */
export interface InspectorAddress {
  host: string;
  port: number;
}

function inspector(): typeof import('node:inspector') | undefined {
  if (!process.features.inspector) return undefined;
  return createRequire(import.meta.url)('node:inspector') as typeof import('node:inspector');
}

/** Undefined unless this process is being debugged, as with `--inspect`. */
export function ownInspector(): InspectorAddress | undefined {
  const url = inspector()?.url();
  if (url === undefined) return undefined;
  const { hostname, port } = new URL(url);
  return { host: hostname.replace(/^\[(.*)\]$/, '$1'), port: Number(port) };
}

/** Opens a pool's inspector on a port that follows its parent's, or else on a free one. Node prints the address. */
export function openInspector({ host, port }: InspectorAddress, poolIndex: number): void {
  for (const candidate of [port + 1 + poolIndex, 0]) {
    if (candidate <= 65_535 && !ownInspector()) inspector()?.open(candidate, host);
  }
  // Node would wait at its exit until the debugger has left, and so would the cluster's close.
  process.once('exit', () => inspector()?.close());
}

/** The comment that gives a bundle's source map to a debugger. It is empty unless the inspector is open. */
export function sourceMapComment(map: string, pathOf: (source: string) => string): string {
  if (!ownInspector()) return '';
  const parsed = JSON.parse(map) as { sources: string[] };
  const sources = parsed.sources.map((source) =>
    source === '' || /^\w{2,}:/.test(source) ? source : pathToFileURL(pathOf(source)).href,
  );
  const text = Buffer.from(JSON.stringify({ ...parsed, sources })).toString('base64');
  // In two pieces, or tools would take it for the source map of this file.
  return ['\n//# source', `MappingURL=data:application/json;base64,${text}`].join('');
}
