import { createLog } from '../runtime/observe/logs/log.ts';
import { STOP_SIGNALS } from '../runtime/system/stop-signals.ts';
import type { WebSource } from '../runtime/web/source.ts';
import { EXIT, exit } from './exit.ts';
import { brokerOf, type ClusterFlags, type PrintFlags } from './flags.ts';
import { print } from './output.ts';

export type QueryFlags = ClusterFlags & PrintFlags;

/** Connects without waiting for a cluster to appear, prints the answer to one question, and exits. */
export async function runQuery(flags: QueryFlags, ask: (source: WebSource) => Promise<string | void>): Promise<never> {
  const broker = brokerOf(flags);
  const { inspectCluster } = await import('../runtime/start/inspect.ts');
  const inspector = inspectCluster({ broker, log: createLog(flags.logLevel), wait: false });
  try {
    await inspector.started;
    const answer = await ask(inspector.source);
    if (answer !== undefined) print(answer);
  } finally {
    await inspector.stop();
  }
  return exit(EXIT.done);
}

/** Prints a line for each item, until the items end, a signal comes, or the reader of the output leaves. */
export function runFollow<Item>(
  flags: QueryFlags,
  open: (source: WebSource) => AsyncIterableIterator<Item> | Promise<AsyncIterableIterator<Item>>,
  format: (item: Item) => string,
): Promise<never> {
  return runQuery(flags, async (source) => {
    const items = await open(source);
    const leave = (): void => void items.return?.().catch(() => {});
    for (const signal of STOP_SIGNALS) process.once(signal, leave);
    process.stdout.once('error', leave);
    for await (const item of items) await new Promise((written) => process.stdout.write(`${format(item)}\n`, written));
  });
}
