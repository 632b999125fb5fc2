import type { Command } from 'commander';
import { ActorError } from '../../runtime/actor/errors.ts';
import { invalid } from '../../runtime/actor/option-checks.ts';
import { createLog } from '../../runtime/observe/logs/log.ts';
import type { BackupOptions } from '../../runtime/start/backup.ts';
import { EXIT, exit } from '../exit.ts';
import { brokerOf, clusterFlags, printFlags, type ClusterFlags, type PrintFlags } from '../flags.ts';
import { formatJson, harmless, print } from '../output.ts';
import { formatBytes, withProgress } from '../progress.ts';
import { trimmed } from '../values.ts';

interface BackupFlags extends ClusterFlags, PrintFlags {
  dataDir?: string;
  shipActors?: string;
}

export function backupCommands(program: Command): void {
  const backup = program
    .command('backup')
    .description('save the durable actors, with their state, code and arguments, to a file')
    .action(runBackup);
  const restore = program
    .command('restore')
    .description('bring the actors of a backup into an empty cluster or folder')
    .option('--ship-actors <file>', "an actors module to ship for the actors that ran on their workers' own", trimmed)
    .action(runRestore);
  for (const command of [backup, restore]) {
    command.argument('<file>', 'the backup');
    command.option(
      '--data-dir <folder>',
      'the dataDir of a closed local cluster, in place of a running cluster',
      trimmed,
    );
    printFlags(command);
    clusterFlags(command);
  }
}

/** A flag on the command line wins over the other's variable. */
function placeOf(flags: BackupFlags, command: Command): BackupOptions['place'] {
  const { dataDir } = flags;
  if (dataDir === undefined) return { broker: brokerOf(flags) };
  if (dataDir === '') throw invalid('--data-dir is empty. Give the folder.');
  const source = command.getOptionValueSource('dataDir');
  if (source === command.getOptionValueSource('endpoint')) throw invalid('Give --data-dir or --endpoint, not both.');
  return source === 'env' && flags.endpoint ? { broker: brokerOf(flags) } : { dataDir };
}

function optionsOf(file: string, flags: BackupFlags, command: Command): Omit<BackupOptions, 'onProgress'> {
  if (file === '' || file === '-') throw invalid('Give the name of a file. A backup cannot go through a pipe.');
  // An orderly exit removes a half-written file.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(EXIT.interrupted));
  return { file, place: placeOf(flags, command), log: createLog(flags.logLevel) };
}

const counted = (actors: number): string => `${actors} durable ${actors === 1 ? 'actor' : 'actors'}`;

async function runBackup(file: string, flags: BackupFlags, command: Command): Promise<never> {
  const options = optionsOf(file, flags, command);
  const { backUpCluster } = await import('../../runtime/start/backup.ts');
  const result = await withProgress('Saving', (onProgress) => backUpCluster({ ...options, onProgress }));
  const { actors, bytes, leftOut } = result;
  print(flags.json ? formatJson(result) : `Saved ${counted(actors)} to ${harmless(file)} (${formatBytes(bytes)}).`);
  if (leftOut.length === 0) return exit(EXIT.done);
  const causes = leftOut.map(({ id, cause }) => harmless(`  "${id}": ${cause}`));
  throw new ActorError('UNAVAILABLE', [`The backup lacks ${counted(leftOut.length)}:`, ...causes].join('\n'));
}

async function runRestore(file: string, flags: BackupFlags, command: Command): Promise<never> {
  const { shipActors } = flags;
  const options = { ...optionsOf(file, flags, command), shipActors };
  if (shipActors !== undefined && 'dataDir' in options.place) {
    throw invalid('--ship-actors is for a running cluster. A dataDir uses the module that startLocal is given.');
  }
  const { restoreCluster } = await import('../../runtime/start/backup.ts');
  const result = await withProgress('Restoring', (onProgress) => restoreCluster({ ...options, onProgress }));
  print(flags.json ? formatJson(result) : `Restored ${counted(result.actors)} from the backup of ${result.takenAt}.`);
  return exit(EXIT.done);
}
