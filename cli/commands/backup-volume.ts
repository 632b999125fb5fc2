// The operator runs these in the pods of scheduled backups and of a restore. They are not for people.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { Status } from '../../operator/api/actor-cluster.ts';
import { fileNameOf, newestIn, prune } from '../../operator/backups/folder.ts';
import { ActorError } from '../../runtime/actor/errors.ts';
import { invalid } from '../../runtime/actor/option-checks.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import type { BackupOptions } from '../../runtime/start/backup.ts';
import { EXIT, exit } from '../exit.ts';
import { brokerOf, clusterFlags, type ClusterFlags } from '../flags.ts';
import { print } from '../output.ts';
import { wholeNumber } from '../values.ts';

interface VolumeFlags extends ClusterFlags {
  folder: string;
  /** Kubernetes copies this file into the pod's status. */
  report: string;
}

export function backupVolumeCommand(program: Command): void {
  const parent = program.command('backup-volume', { hidden: true });
  const step = (name: string): Command => {
    const command = parent.command(name).requiredOption('--folder <path>');
    clusterFlags(command);
    return command.option('--report <file>', '', '/dev/termination-log');
  };
  step('backup').requiredOption('--series <name>').requiredOption('--keep <count>', '', wholeNumber(1)).action(backUp);
  step('restore').requiredOption('--name <name>').option('--file <path>').action(restore);
}

function optionsOf(flags: VolumeFlags, file: string): BackupOptions {
  // An orderly exit removes a half-written file.
  process.on('SIGTERM', () => process.exit(EXIT.interrupted));
  const place = { broker: brokerOf(flags) };
  return { file: join(flags.folder, file), place, log: createLog('error'), onProgress: () => {} };
}

async function report(flags: VolumeFlags, record: Status['lastBackup']): Promise<never> {
  await writeFile(flags.report, JSON.stringify(record));
  print(JSON.stringify(record));
  return exit(EXIT.done);
}

async function backUp(flags: VolumeFlags & { series: string; keep: number }): Promise<never> {
  const time = new Date();
  const file = fileNameOf(flags.series, time);
  const { backUpCluster } = await import('../../runtime/start/backup.ts');
  const { actors, leftOut } = await backUpCluster(optionsOf(flags, file));
  // An earlier backup may still hold what this one lacks, so none is deleted.
  if (leftOut[0]) {
    const { id, cause } = leftOut[0];
    throw new ActorError('UNAVAILABLE', `${file} lacks ${leftOut.length} of the actors, such as "${id}": ${cause}`);
  }
  await prune(flags.folder, flags.series, flags.keep, time);
  return report(flags, { file, time: time.toISOString(), actors });
}

async function restore(flags: VolumeFlags & { name: string; file?: string }): Promise<never> {
  const file = flags.file ?? (await newestIn(flags.folder, flags.name).catch(refuse));
  const { restoreCluster } = await import('../../runtime/start/backup.ts');
  const { actors, takenAt } = await restoreCluster(optionsOf(flags, file));
  return report(flags, { file, time: takenAt, actors });
}

function refuse({ message }: Error): never {
  throw invalid(message);
}
