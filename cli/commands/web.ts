import type { Command } from 'commander';
import { createLog } from '../../runtime/observe/logs/log.ts';
import { brokerOf, clusterFlags, portFlags, webPortFlag, type ClusterFlags, type PortFlags } from '../flags.ts';
import { openProbePort, openWebPort } from '../ports.ts';
import { runService } from '../service.ts';

export function webCommand(program: Command): void {
  const command = program.command('web').description('serve the dashboard and HTTP API alone').action(runWeb);
  webPortFlag(command);
  portFlags(command);
  clusterFlags(command);
}

function runWeb(flags: ClusterFlags & PortFlags): Promise<never> {
  const broker = brokerOf(flags);
  const log = createLog(flags.logLevel, { role: 'web' });
  return runService(log, async () => {
    const { inspectCluster } = await import('../../runtime/start/inspect.ts');
    return openProbePort(
      flags,
      log,
      () => inspectCluster({ broker, log, wait: true }),
      (role) => openWebPort(role, flags, log),
    );
  });
}
