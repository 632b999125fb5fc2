// A received array may be a mapping of the sender's segment, which is reused once the ArrayBuffer has been collected.
// That is sound only if the memory cannot move to another ArrayBuffer, where it would outlive the one being watched.
// Wherever that is not certain, the receiver gets a copy.
import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers';
import type * as Threads from 'node:worker_threads';
import { detached } from '../../system/detached.ts';

/** After this long without a new array, a pool collects the garbage that holds segments: an idle one never would. */
const IDLE_MS = 2000;

/** With a larger heap that pause would be felt, and the process collects often enough by itself. */
const MAX_COLLECTED_HEAP_BYTES = 64 * 2 ** 20;

/** A user's own process is never made to collect, so this bounds what its garbage can keep from the senders. */
const MAX_UNCOLLECTED_BYTES = 128 * 2 ** 20;

/** Node 20's name for the one module that moves an ArrayBuffer's memory despite `markAsUntransferable`. */
const BYTE_STREAMS = 'NativeModule internal/webstreams/readablestream';

let transfers: 'preventable' | 'only by web streams' | 'unpreventable' | undefined;
let threads: typeof Threads | undefined;
let outstandingBytes = 0;
let idleTimer: NodeJS.Timeout | undefined;
let collect: (() => void) | undefined;

const unreachable = new FinalizationRegistry<{ bytes: number; done(): void }>((array) => {
  outstandingBytes -= array.bytes;
  // Web streams may have been loaded since, and have taken the memory. Then it stays as it is for good.
  if (memoryStaysPut()) array.done();
});

/** Lets this process, which must be one of the runtime's own, collect garbage to give segments back. */
export function collectIdleArraysWith(collector: () => void): void {
  collect = collector;
}

/** Whether an array of this size may be a mapping. */
export function canHandOut(bytes: number): boolean {
  return (collect !== undefined || outstandingBytes + bytes <= MAX_UNCOLLECTED_BYTES) && memoryStaysPut();
}

/** Calls `done` once nobody can reach the memory of `buffer`. */
export function handOut(buffer: ArrayBuffer, done: () => void): ArrayBuffer {
  preventTransfer(buffer);
  unreachable.register(buffer, { bytes: buffer.byteLength, done });
  outstandingBytes += buffer.byteLength;
  if (collect) idleTimer = idleTimer?.refresh() ?? detached(() => setTimeout(collectIfHolding, IDLE_MS).unref());
  return buffer;
}

/** Whether every ArrayBuffer that has been handed out is sure to have kept its memory to itself. */
function memoryStaysPut(): boolean {
  transfers ??= probeTransfers();
  if (transfers !== 'only by web streams') return transfers === 'preventable';
  return loadedModules()?.includes(BYTE_STREAMS) === false;
}

/** Node's undocumented list of the internal modules that it has loaded. It is only read. */
function loadedModules(): unknown[] | undefined {
  const { moduleLoadList } = process as { moduleLoadList?: unknown };
  return Array.isArray(moduleLoadList) ? moduleLoadList : undefined;
}

function preventTransfer(buffer: ArrayBuffer): void {
  (threads ??= createRequire(import.meta.url)('node:worker_threads') as typeof Threads).markAsUntransferable(buffer);
}

/** Whether the memory of a marked buffer stays where it is when `move` is tried on it. */
function resists(move: (buffer: ArrayBuffer & { transfer?(): unknown }) => unknown): boolean {
  const buffer = new ArrayBuffer(1);
  preventTransfer(buffer);
  try {
    move(buffer);
  } catch {
    // Some releases of Node refuse, and others copy.
  }
  return buffer.byteLength === 1;
}

/** Node 20 has no `transfer`, but its byte streams ignore the mark. Later releases of 24 honour it everywhere. */
function probeTransfers(): typeof transfers {
  if (!resists((buffer) => structuredClone(buffer, { transfer: [buffer] }))) return 'unpreventable';
  if ('transfer' in ArrayBuffer.prototype)
    return resists((buffer) => buffer.transfer?.()) ? 'preventable' : 'unpreventable';
  // The list is trusted only on the release line whose names are known, and if it shows a module that was just loaded.
  const listed = process.versions.node.startsWith('20.') && loadedModules()?.includes('NativeModule worker_threads');
  return listed ? 'only by web streams' : 'unpreventable';
}

function collectIfHolding(): void {
  if (outstandingBytes > 0 && process.memoryUsage().heapUsed <= MAX_COLLECTED_HEAP_BYTES) collect?.();
}
