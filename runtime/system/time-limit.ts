const RECHECK_MS = 250;

/** A deadline that may be brought forward while something waits for it. */
export interface TimeLimit {
  readonly leftMs: number;
}

/** Whether `wait` succeeded within the limit. It is called again and again, each time with a part of what is left. */
export async function inTime(limit: TimeLimit, wait: (ms: number) => Promise<boolean>): Promise<boolean> {
  do {
    if (await wait(Math.min(limit.leftMs, RECHECK_MS))) return true;
  } while (limit.leftMs > 0);
  return false;
}
