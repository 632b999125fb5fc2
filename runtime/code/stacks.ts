import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';

const PLACE = /actorcluster-bundle-(\d+):(\d+):(\d+)/g;

/** Each map stays text until a stack needs it. Node's own support would parse it at once, and look at every frame. */
const maps = new Map<number, string | SourceMap>();
const unloaded = new FinalizationRegistry<number>((index) => maps.delete(index));
// eslint-disable-next-line no-restricted-syntax -- a process has one formatter of stacks, so all bundles share its names
let bundles = 0;

/**
 * Makes stacks name the sources in `map`, for the code that takes the returned name as its `sourceURL`. The map is kept
 * for as long as `owner` lives.
 */
export function mapStacks(map: string, owner: object): string {
  if (bundles === 0) wrapStackFormat();
  const index = bundles++;
  maps.set(index, map);
  unloaded.register(owner, index);
  return `actorcluster-bundle-${index}`;
}

/** V8 formats a stack when it is first read, so an error that is only thrown and caught costs nothing more. */
function wrapStackFormat(): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- Node's own and those of libraries use no `this`
  const format = Error.prepareStackTrace ?? plainFormat;
  Error.prepareStackTrace = (error, frames) => {
    const stack: unknown = format(error, frames);
    return typeof stack === 'string' ? stack.replace(PLACE, originalPlace) : stack;
  };
}

function plainFormat(error: Error, frames: object[]): string {
  return [Error.prototype.toString.call(error), ...frames.map(String)].join('\n    at ');
}

function originalPlace(place: string, index: string, line: string, column: string): string {
  let map = maps.get(Number(index));
  if (typeof map === 'string') maps.set(Number(index), (map = new SourceMap(JSON.parse(map) as SourceMapPayload)));
  const entry: Partial<SourceMapping> = map?.findEntry(Number(line) - 1, Number(column) - 1) ?? {};
  if (!entry.originalSource || entry.generatedLine !== Number(line) - 1) return place;
  return `${entry.originalSource}:${entry.originalLine! + 1}:${entry.originalColumn! + 1}`;
}
