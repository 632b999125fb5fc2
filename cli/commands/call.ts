import { InvalidArgumentError, type Command } from 'commander';
import { ActorError, messageOf } from '../../runtime/actor/errors.ts';
import { clusterFlags, printFlags } from '../flags.ts';
import { formatJson } from '../output.ts';
import { runQuery, type QueryFlags } from '../query.ts';
import { parseSeconds } from '../values.ts';

interface CallFlags extends QueryFlags {
  timeoutSeconds?: number;
  key?: string;
  all?: boolean;
}

export function callCommand(program: Command): void {
  const command = program
    .command('call')
    .description('call a method, and print its result as JSON')
    .argument('<id>', 'the id of an actor or a replica set, or keyed://TYPE/KEY')
    .argument('<method>', "the method's name")
    .argument('[json...]', 'each argument, as JSON', parseArgument)
    .option('--timeout-seconds <seconds>', 'cancel the call after this long (default: never)', parseSeconds)
    .option('--key <key>', 'for a replica set: calls with one key go to one replica')
    .option('--all', 'for a replica set: call every replica, and print an array')
    .action(runCall);
  printFlags(command);
  clusterFlags(command);
}

function parseArgument(text: string, earlier: unknown[] = []): unknown[] {
  try {
    return [...earlier, JSON.parse(text)];
  } catch {
    throw new InvalidArgumentError(`It is not JSON. Text needs two pairs of quotes in a shell: '"like this"'.`);
  }
}

function runCall(id: string, method: string, args: unknown[], flags: CallFlags): Promise<never> {
  return runQuery(flags, async (source) => {
    const { toJsonValue } = await import('../../runtime/web/json-values.ts');
    const { timeoutSeconds, key, all } = flags;
    const signal = timeoutSeconds
      ? AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000))
      : new AbortController().signal;
    const result = await source.call(id, method, args, { signal, key, all }).catch((thrown: unknown) => {
      if (!signal.aborted) throw thrown instanceof ActorError ? thrown : methodFailure(`${id}.${method}`, thrown);
      throw new ActorError('TIMEOUT', `${id}.${method} gave no answer in ${timeoutSeconds} s. It may have run.`);
    });
    return formatJson(toJsonValue(result), flags.json ? 0 : 2);
  });
}

function methodFailure(call: string, thrown: unknown): Error {
  const shown = thrown instanceof Error && thrown.stack?.includes(thrown.message) ? thrown.stack : messageOf(thrown);
  return new Error(`${call} threw ${shown}`, { cause: thrown });
}
