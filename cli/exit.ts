import { CommanderError } from 'commander';
import { ActorError, messageOf } from '../runtime/actor/errors.ts';
import { harmlessLines } from './output.ts';

export const EXIT = { done: 0, failed: 1, misused: 2, stateLost: 3, interrupted: 130 } as const;

/** Ends the process once its output has left, whatever else is still open. */
export async function exit(code: number): Promise<never> {
  const flushed = (stream: NodeJS.WriteStream): Promise<unknown> =>
    // A terminal that has hung up, or a reader that has left, must not change the exit code.
    new Promise((done) => stream.on('error', done).write('', done));
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  process.exit(code);
}

/** Says what went wrong, and exits with the code for its kind. */
export function exitWith(error: unknown): Promise<never> {
  // commander has printed its own message, or the help.
  if (error instanceof CommanderError) return exit(error.exitCode === 0 ? EXIT.done : EXIT.misused);
  const code = error instanceof ActorError ? error.code : undefined;
  const misused = code === 'INVALID_OPTION' && (error as ActorError).ran === 'no';
  process.stderr.write(`error: ${harmlessLines(messageOf(error))}${code && !misused ? ` (${code})` : ''}\n`);
  return exit(misused ? EXIT.misused : EXIT.failed);
}
