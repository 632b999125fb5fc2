import { InvalidArgumentError, type Command } from 'commander';
import { createLog } from '../../runtime/observe/logs/log.ts';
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
    .action(runSupervisor);
  metricsFlag(command);
  webPortFlag(command);
  portFlags(command);
  clusterFlags(command);
}

function parsePods(text: string): PodsToWatch {
  const [, namespace, cluster] = /^([a-z\d-]+)\/([a-z\d-]+)$/.exec(text.trim()) ?? [];
  if (namespace && cluster) return { namespace, cluster };
  throw new InvalidArgumentError('Give the namespace and the name of an ActorCluster, such as default/demo.');
}

function runSupervisor(flags: SupervisorFlags): Promise<never> {
  const { storeReplicas, watchPods } = flags;
  const storeMaxBytes = flags.storeMaxBytes || undefined;
  const broker = brokerOf(flags);
  const log = createLog(flags.logLevel, { role: 'supervisor' });
  return runService(log, async () => {
    const { startSupervisor } = await import('../../runtime/start/supervisor.ts');
    const supervisor = await openProbePort(flags, log, () =>
      startSupervisor({ broker, log, storeReplicas, storeMaxBytes }),
    );
    await openWebPort(supervisor, flags, log);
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
