const MIB = 2 ** 20;

/** What a process needs beside its heap: the code, the young generation and buffers. */
const PROCESS_BYTES = 80 * MIB;
/** The cache is rarely full, so no more than this share of a container's memory is set aside for it. */
const MAX_CACHE_SHARE = 0.4;
/** A pool cannot start with a smaller heap. */
const LEAST_HEAP_BYTES = 32 * MIB;
/** A smaller heap that nobody asked for is worth a warning. */
const SOUND_HEAP_BYTES = 128 * MIB;

/** What decides the size of the pools' heaps. Sizes are in bytes. */
export interface HeapFacts {
  pools: number;
  /** The setting `--heap-memory`. */
  given: number | undefined;
  /** The container's memory limit. */
  limit: number | undefined;
  cacheBytes: number;
}

export interface HeapPlan {
  /** The heap of each pool. `undefined` leaves it to Node. */
  heapBytes: number | undefined;
  warning?: string;
}

const inMib = (bytes: number): string => `${Math.floor(bytes / MIB)} MiB`;

/** Divides a container's memory so that a full heap ends one pool, and not the container. */
export function planHeaps({ pools, given, limit, cacheBytes }: HeapFacts): HeapPlan {
  if (given !== undefined) return divideGiven(given, pools);
  if (limit === undefined) return { heapBytes: undefined };
  const processes = (pools + 1) * PROCESS_BYTES;
  const spare = limit - Math.min(cacheBytes, limit * MAX_CACHE_SHARE) - processes;
  const heapBytes = Math.max(LEAST_HEAP_BYTES, spare / pools);
  if (heapBytes >= SOUND_HEAP_BYTES) return { heapBytes };
  // The cache is usually a share of the memory, and grows with it.
  const needed = Math.ceil((processes + pools * SOUND_HEAP_BYTES) / (1 - MAX_CACHE_SHARE) / MIB) * MIB;
  const problem = `The memory limit of ${inMib(limit)} leaves ${heapsOf(pools, heapBytes)}, which actors will soon fill.`;
  return { heapBytes, warning: `${problem} Give the worker ${inMib(needed)} or more${orFewer(pools)}.` };
}

function divideGiven(given: number, pools: number): HeapPlan {
  if (given / pools >= LEAST_HEAP_BYTES) return { heapBytes: given / pools };
  const problem = `--heap-memory of ${inMib(given)} is too little, so the worker takes ${heapsOf(pools, LEAST_HEAP_BYTES)}.`;
  return { heapBytes: LEAST_HEAP_BYTES, warning: `${problem} Give more${orFewer(pools)}.` };
}

function heapsOf(pools: number, bytes: number): string {
  return `a heap of ${inMib(bytes)} for ${pools === 1 ? 'its pool' : `each of ${pools} pools`}`;
}

const orFewer = (pools: number): string => (pools > 1 ? ', or fewer pools' : '');
