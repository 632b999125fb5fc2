import type { Command } from 'commander';
import type { DeployResult } from '../../runtime/actor/deploy.ts';
import { STOP_SIGNALS } from '../../runtime/system/stop-signals.ts';
import { EXIT, exit } from '../exit.ts';
import { brokerOf, clusterFlags, printFlags, type ClusterFlags, type PrintFlags } from '../flags.ts';
import { formatJson, harmless, print } from '../output.ts';
import { withProgressLine } from '../progress.ts';
import { parseList } from '../values.ts';

interface DeployFlags extends ClusterFlags, PrintFlags {
  external?: string[];
  include?: string[];
}

/** A comma between braces belongs to a pattern, such as `*.{csv,json}`. */
function parsePatterns(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/,(?![^{]*\})/).map((item) => item.trim())].filter((item) => item !== '');
}

export function deployCommand(program: Command): void {
  const command = program
    .command('deploy')
    .description('ship an actors module, and move the actors of its types onto it; a failure puts them back')
    .argument('<file>', 'the actors module')
    .option('--external <packages>', 'packages that the workers provide, separated by commas', parseList)
    .option(
      '--include <paths>',
      'more files, folders, patterns or packages to ship, separated by commas',
      parsePatterns,
    )
    .action(runDeploy);
  // What is sent, and what is held back, is logged.
  printFlags(command, 'info');
  clusterFlags(command);
}

function describe({ actors, types }: DeployResult): string {
  if (types.length === 0) return 'Nothing to do: no actor of these types runs other code.';
  return harmless(`Deployed ${types.join(', ')}: ${actors} ${actors === 1 ? 'actor' : 'actors'} restarted.`);
}

async function runDeploy(actors: string, flags: DeployFlags): Promise<never> {
  const { external, include, logLevel } = flags;
  const { connectTo } = await import('../../runtime/start/connect.ts');
  const cluster = await connectTo(brokerOf(flags), { actors, external, include, logLevel }, { importsActors: false });
  const stopped = new AbortController();
  for (const signal of STOP_SIGNALS) process.on(signal, () => stopped.abort());
  const result = await withProgressLine((show) =>
    cluster.deploy({
      signal: stopped.signal,
      onProgress: ({ phase, done, total }) =>
        show(`${phase === 'deploying' ? 'Deploying' : 'Putting back'}: ${done} of ${total} actors`, done === total),
    }),
  ).finally(() => cluster.close());
  print(flags.json ? formatJson(result) : describe(result));
  return exit(EXIT.done);
}
