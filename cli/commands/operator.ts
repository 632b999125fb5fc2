import type { Command } from 'commander';
import { invalid } from '../../runtime/actor/option-checks.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { portFlags, PROBE_PORT, type PortFlags } from '../flags.ts';
import { runService } from '../service.ts';
import { trimmed } from '../values.ts';

interface OperatorFlags extends PortFlags {
  namespace?: string;
  image?: string;
}

export function operatorCommand(program: Command): void {
  const command = program
    .command('operator')
    .description('run the ActorClusters of a Kubernetes cluster')
    .option('--namespace <name>', 'the one namespace to serve (default: all)', trimmed)
    .option('--image <image>', 'the image of ActorClusters that name none (default: actorcluster:VERSION)', trimmed)
    .action((flags: OperatorFlags) => runOperator(flags, program.version()!));
  portFlags(command);
}

/** The base class and its old dependencies are an optional peer, which users of the SDK never install. */
async function loadOperator(): Promise<typeof import('../../operator/controller/start.ts')> {
  try {
    return await import('../../operator/controller/start.ts');
  } catch (error) {
    if (!String(error).includes("'@dot-i/k8s-operator'")) throw error;
    throw invalid('The operator needs one more package: npm install @dot-i/k8s-operator@1.3.9. The image has it.');
  }
}

function runOperator(flags: OperatorFlags, version: string): Promise<never> {
  const { host, port = PROBE_PORT, namespace, image = `actorcluster:${version}` } = flags;
  const log = createLog(flags.logLevel, { role: 'operator' });
  return runService(log, async () => {
    const { startOperator } = await loadOperator();
    const operator = await startOperator({ host, port, namespace, image, log });
    log.info({ port: operator.port, image }, 'Serving /readyz, /healthz and /metrics');
    return { started: Promise.resolve(), stop: () => operator.stop() };
  });
}
