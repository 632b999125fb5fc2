import { readFileSync } from 'node:fs';

const OOM_COUNTERS = ['/sys/fs/cgroup/memory.events', '/sys/fs/cgroup/memory/memory.oom_control'];

/** How many processes the kernel has killed in this container for lack of memory, in either cgroup version. */
export function oomKills(): number {
  for (const file of OOM_COUNTERS) {
    try {
      return Number(/^oom_kill (\d+)/m.exec(readFileSync(file, 'utf8'))?.[1] ?? 0);
    } catch {
      continue;
    }
  }
  return 0;
}

export interface Exit {
  code: number | null;
  signal: string | null;
  /** Whether V8 has said that its heap is full, and whether the kernel has killed for memory meanwhile. */
  heapFull: boolean;
  oomKilled: boolean;
}

/** Ends the sentence "The process ended: …". */
export function exitCause({ code, signal, heapFull, oomKilled }: Exit): string {
  if (heapFull && code !== 0) return 'it ran out of memory (the JavaScript heap is full).';
  if (signal === 'SIGKILL' && oomKilled) return 'it ran out of memory (OOMKilled: signal SIGKILL from the kernel).';
  return signal ? `it was killed by signal ${signal}.` : `it exited with exit code ${code}.`;
}
