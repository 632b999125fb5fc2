import { InvalidArgumentError, type Command } from 'commander';
import { messageOf } from '../../runtime/actor/errors.ts';
import { checkValue, integer, listOf, shape, text, type Rules } from '../../runtime/actor/option-checks.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import type { GroupPolicy } from '../../runtime/supervisor/autoscaling/group-policy.ts';
import { brokerOf, clusterFlags, metricsFlag, portFlags, webPortFlag } from '../flags.ts';
import type { ClusterFlags, MetricsFlag, PortFlags } from '../flags.ts';
import { openProbePort, openWebPort } from '../ports.ts';
import { runService } from '../service.ts';
import { parseBytes, wholeNumber } from '../values.ts';

interface PodsToWatch {
  namespace: string;
  cluster: string;
}

interface SupervisorFlags extends ClusterFlags, PortFlags, MetricsFlag {
  storeReplicas?: number;
  storeMaxBytes?: number;
  watchPods?: PodsToWatch;
  rebalance: boolean;
  autoscale?: GroupPolicy[];
}

export function supervisorCommand(program: Command): void {
  const command = program
    .command('supervisor')
    .description('place, move and recover actors, and serve the dashboard; of several, one leads')
    .option(
      '--store-replicas <count>',
      'copies that JetStream keeps of the store; never lowers them',
      wholeNumber(1, 5),
    )
    .option('--store-max-bytes <size>', 'the most that the store may hold, such as 10GiB', parseBytes)
    .option('--watch-pods <namespace/name>', "learn from Kubernetes when an ActorCluster's workers end", parsePods)
    .option('--no-rebalance', 'never move an actor just to even out the load')
    .option('--autoscale <json>', 'the bounds of the groups whose wanted count of workers is derived', parsePolicies)
    .action(runSupervisor);
  metricsFlag(command);
  webPortFlag(command);
  portFlags(command);
  clusterFlags(command);
}

const POLICY_RULES: Rules<GroupPolicy> = {
  group: text,
  min: integer(0),
  max: integer(0),
  cooldownSeconds: integer(0),
  labels: listOf(text),
};

function parsePolicies(json: string): GroupPolicy[] {
  try {
    const given: unknown = JSON.parse(json);
    checkValue(given, listOf(shape(POLICY_RULES, ['group', 'min', 'max'])), 'It');
    const policies = (given as Pick<GroupPolicy, 'group' | 'min' | 'max'>[]).map((policy) => ({
      cooldownSeconds: 300,
      labels: ['cpu'],
      ...policy,
    }));
    const reversed = policies.find(({ min, max }) => min > max);
    if (reversed) throw new Error(`The group "${reversed.group}" has a min above its max.`);
    return policies;
  } catch (error) {
    throw new InvalidArgumentError(`Give JSON such as [{"group":"default","min":1,"max":8}]. ${messageOf(error)}`);
  }
}

function parsePods(given: string): PodsToWatch {
  const [, namespace, cluster] = /^([a-z\d-]+)\/([a-z\d-]+)$/.exec(given.trim()) ?? [];
  if (namespace && cluster) return { namespace, cluster };
  throw new InvalidArgumentError('Give the namespace and the name of an ActorCluster, such as default/demo.');
}

function runSupervisor(flags: SupervisorFlags): Promise<never> {
  const { storeReplicas, watchPods, rebalance, autoscale } = flags;
  const storeMaxBytes = flags.storeMaxBytes || undefined;
  const broker = brokerOf(flags);
  const log = createLog(flags.logLevel, { role: 'supervisor' });
  return runService(log, async () => {
    const { startSupervisor } = await import('../../runtime/start/supervisor.ts');
    const supervisor = await openProbePort(
      flags,
      log,
      () => startSupervisor({ broker, log, storeReplicas, storeMaxBytes, rebalance, autoscale }),
      (role) => openWebPort(role, flags, log),
    );
    if (watchPods) {
      const { watchWorkerPods } = await import('../../operator/kube/worker-pods.ts');
      watchWorkerPods({
        ...watchPods,
        onEnded: (end) => supervisor.workerEnded(end),
        onError: ({ message }) => log.warn({ cause: message }, 'Cannot watch pods; only heartbeats show a lost worker'),
      });
    }
    return supervisor;
  });
}
