import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers';
import type * as V8 from 'node:v8';
import type * as Vm from 'node:vm';
import type * as Threads from 'node:worker_threads';
import { detached } from '../../system/detached.ts';

/**
 * A received array may be a mapping of the sender's segment, which is reused once the ArrayBuffer has been collected.
 * That is sound only if the memory cannot move to another ArrayBuffer, where it would outlive the one being watched.
 */

const load = createRequire(import.meta.url);

/** After this long without a new array, garbage that holds segments is collected: an idle process never would. */
const IDLE_MS = 2000;

/** With a larger heap that pause would be felt, and the process collects often enough by itself. */
const MAX_COLLECTED_HEAP_BYTES = 64 * 2 ** 20;

let transfers: 'preventable' | 'only by web streams' | 'unpreventable' | undefined;
let outstanding = 0;
let idleTimer: NodeJS.Timeout | undefined;
let collect: (() => void) | undefined;

const unreachable = new FinalizationRegistry<() => void>((done) => {
  outstanding--;
  // Web streams may have been loaded since, and have taken the memory. Then it stays as it is for good.
  if (canHandOut()) done();
});

/** Whether an ArrayBuffer that is handed out now is sure to keep its memory to itself. */
export function canHandOut(): boolean {
  transfers ??= probeTransfers();
  if (transfers !== 'only by web streams') return transfers === 'preventable';
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes('NativeModule internal/webstreams/readablestream') === false;
}

/** Calls `done` once nobody can reach the memory of `buffer`. */
export function handOut(buffer: ArrayBuffer, done: () => void): ArrayBuffer {
  preventTransfer(buffer);
  unreachable.register(buffer, done);
  outstanding++;
  idleTimer = idleTimer?.refresh() ?? detached(() => setTimeout(collectGarbage, IDLE_MS).unref());
  return buffer;
}

function preventTransfer(buffer: ArrayBuffer): void {
  (load('node:worker_threads') as typeof Threads).markAsUntransferable(buffer);
}

/** Node 20 has no `transfer`, but its byte streams ignore the mark. Later releases of 24 honour it everywhere. */
function probeTransfers(): typeof transfers {
  const buffer: ArrayBuffer & { transfer?: () => ArrayBuffer } = new ArrayBuffer(1);
  if (!buffer.transfer) return 'only by web streams';
  preventTransfer(buffer);
  try {
    buffer.transfer();
    return 'unpreventable';
  } catch {
    return 'preventable';
  }
}

function collectGarbage(): void {
  if (outstanding === 0 || process.memoryUsage().heapUsed > MAX_COLLECTED_HEAP_BYTES) return;
  (collect ??= (globalThis as { gc?: () => void }).gc ?? exposeCollector())();
}

function exposeCollector(): () => void {
  const { setFlagsFromString } = load('node:v8') as typeof V8;
  setFlagsFromString('--expose-gc');
  const collector = (load('node:vm') as typeof Vm).runInNewContext('globalThis.gc') as (() => void) | undefined;
  setFlagsFromString('--no-expose-gc');
  return collector ?? (() => {});
}
