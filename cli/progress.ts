import type { OnProgress } from '../runtime/backup/format.ts';
import { formatBytes } from '../runtime/system/format-bytes.ts';

export { formatBytes };

const TERMINAL_MS = 100;
const LOG_MS = 5000;

/** Runs `work`, and shows its progress on standard error: in place on a terminal, and otherwise a line now and then. */
export async function withProgressLine<Result>(
  work: (show: (line: string, last: boolean) => void) => Promise<Result>,
): Promise<Result> {
  const { stderr } = process;
  let shownAt = -Infinity;
  try {
    return await work((line, last) => {
      if (!last && performance.now() - shownAt < (stderr.isTTY ? TERMINAL_MS : LOG_MS)) return;
      shownAt = performance.now();
      stderr.write(stderr.isTTY ? `\r\x1b[K${line}` : `${line}\n`);
    });
  } finally {
    if (stderr.isTTY) stderr.write('\r\x1b[K');
  }
}

/** The same, for a backup or a restore. */
export function withProgress<Result>(verb: string, work: (onProgress: OnProgress) => Promise<Result>): Promise<Result> {
  return withProgressLine((show) =>
    work(({ actors, totalActors, bytes }) =>
      show(`${verb}: ${actors} of ${totalActors} actors, ${formatBytes(bytes)}`, actors >= totalActors),
    ),
  );
}
