import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Starts project/load.js. Its methods reject with its output if a call has failed or a reply was wrong. */
export function startLoad(program: string, names: [own: string, other: string], env: object) {
  const child = fork(program, names, { env: { ...process.env, ...env }, execArgv: [], silent: true });
  let output = '';
  for (const stream of [child.stdout!, child.stderr!]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close');
  async function order(word: string) {
    child.send(word, () => {});
    const failure = ended.then(([code]) => Promise.reject(new Error(`It ended with code ${code}.`)));
    await Promise.race([once(child, 'message', { signal: AbortSignal.timeout(60_000) }), failure]).catch((cause) => {
      throw new Error(`The ${names[0]} client did not ${word}:\n${output}`, { cause });
    });
  }
  return {
    /** Waits until every kind of call has been made again, and answered correctly. */
    progress: () => order('progress'),
    finish: () => order('finish'),
    stop: () => (child.kill('SIGKILL'), ended),
  };
}
