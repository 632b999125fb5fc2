import { createLog } from '../runtime/observe/logs/log.ts';
import type { WebSource } from '../runtime/web/source.ts';
import { EXIT, exit } from './exit.ts';
import { brokerOf, type ClusterFlags, type PrintFlags } from './flags.ts';
import { print } from './output.ts';

export type QueryFlags = ClusterFlags & PrintFlags;

/** Connects without waiting for a cluster to appear, prints the answer to one question, and exits. */
export async function runQuery(flags: QueryFlags, ask: (source: WebSource) => Promise<string>): Promise<never> {
  const broker = brokerOf(flags);
  const { inspectCluster } = await import('../runtime/start/inspect.ts');
  const inspector = inspectCluster({ broker, log: createLog(flags.logLevel), wait: false });
  try {
    await inspector.started;
    print(await ask(inspector.source));
  } finally {
    await inspector.stop();
  }
  return exit(EXIT.done);
}
