import { InvalidArgumentError, type Command } from 'commander';
import type { CarryOverOptions, GrowthOptions } from '../../operator/growth/carry-over.ts';
import { invalid } from '../../runtime/actor/option-checks.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { portFlags, PROBE_PORT, type PortFlags } from '../flags.ts';
import { runService } from '../service.ts';
import { parseList, parsePort, trimmed, wholeNumber } from '../values.ts';
import { backupVolumeCommand } from './backup-volume.ts';

interface OperatorFlags extends PortFlags {
  namespace?: string;
  image?: string;
  imagePullPolicy?: string;
  imagePullSecrets?: string[];
  fixedUser: boolean;
  upgradeConcurrency: number;
}

export function operatorCommand(program: Command): void {
  const command = program
    .command('operator')
    .description('run the ActorClusters of a Kubernetes cluster')
    .option('--namespace <name>', 'the one namespace to serve (default: all)', trimmed)
    .option('--image <image>', 'the image of ActorClusters that name none (default: actorcluster:VERSION)', trimmed)
    .option('--image-pull-policy <policy>', 'when that image is pulled: Always, IfNotPresent or Never', parsePullPolicy)
    .option('--image-pull-secrets <names>', 'Secrets for clusters that name none, separated by commas', parseList)
    .option('--no-fixed-user', "leave the user of the clusters' pods to the platform, as OpenShift demands")
    .option('--upgrade-concurrency <count>', 'clusters that a new operator rolls at once; 0 is all', wholeNumber(0), 1)
    .action((flags: OperatorFlags) => runOperator(flags, program.version()!));
  portFlags(command);
  growNatsCommand(program);
  backupVolumeCommand(program);
}

function parsePullPolicy(text: string): string {
  const policy = ['Always', 'IfNotPresent', 'Never'].find((each) => each.toLowerCase() === text.trim().toLowerCase());
  if (policy) return policy;
  throw new InvalidArgumentError('Give one of: Always, IfNotPresent, Never.');
}

/** The operator runs these in the NATS pods while one server becomes several. They are not for people. */
function growNatsCommand(program: Command): void {
  const parent = program.command('grow-nats', { hidden: true });
  const step = (name: string): Command =>
    parent.command(name).requiredOption('--server <name>').requiredOption('--folder <path>');
  const load = (): Promise<typeof import('../../operator/growth/carry-over.ts')> =>
    import('../../operator/growth/carry-over.ts');
  step('set-aside').action(async (flags: GrowthOptions) => (await load()).setAside(flags));
  step('carry-over')
    .requiredOption('--endpoint <url>')
    .option('--token <token>', '', trimmed)
    .requiredOption('--copies <count>', '', wholeNumber(3, 5))
    .requiredOption('--port <port>', '', parsePort)
    .action((flags: Omit<CarryOverOptions, 'log'>) => {
      const log = createLog('info', { role: 'operator' });
      return runService(log, async () => {
        const running = await (await load()).carryOver({ ...flags, log });
        return { started: Promise.resolve(), stop: () => running.stop() };
      });
    });
}

/** What only the operator needs are optional peers, which users of the SDK never install. */
async function loadOperator(): Promise<typeof import('../../operator/controller/start.ts')> {
  try {
    return await import('../../operator/controller/start.ts');
  } catch (error) {
    if (!/'@dot-i\/k8s-operator'|'@peculiar\/x509'/.test(String(error))) throw error;
    throw invalid(
      'The operator needs two more packages: npm install @dot-i/k8s-operator@1.3.9 @peculiar/x509@1. The image has them.',
    );
  }
}

function runOperator(flags: OperatorFlags, version: string): Promise<never> {
  const { host, port = PROBE_PORT, namespace, image = `actorcluster:${version}` } = flags;
  const log = createLog(flags.logLevel, { role: 'operator' });
  return runService(log, async () => {
    const { startOperator } = await loadOperator();
    const {
      imagePullPolicy: defaultPullPolicy,
      imagePullSecrets: defaultPullSecrets,
      fixedUser,
      upgradeConcurrency,
    } = flags;
    const defaults = { defaultImage: image, defaultPullPolicy, defaultPullSecrets, fixedUser };
    const operator = await startOperator({ host, port, namespace, log, version, defaults, upgradeConcurrency });
    log.info({ port: operator.port, image }, 'Serving /readyz, /healthz and /metrics');
    return { started: Promise.resolve(), stop: () => operator.stop() };
  });
}
