import { spawn, type ChildProcess } from 'node:child_process';
import { STOP_SIGNALS } from '../system/stop-signals.ts';

const SCRIPT = 'trap "" TERM INT HUP; read -r line; kill -s KILL -- "-$1"';

/**
 * Starts a shell that kills a process group once the pipe from this process closes, as it does however this process
 * ends. A pool cannot do that for itself while it is stuck in a loop, and the kernel's own death signal spares its
 * children. Returns the way to end the shell.
 */
export function startReaper(group: number): () => void {
  let reaper: ChildProcess | undefined;
  const start = (): void => {
    reaper = spawn('/bin/sh', ['-c', SCRIPT, 'reaper', String(group)], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    // Without a shell, a pool still exits when its control channel closes.
    reaper.on('error', () => {});
    // A stop signal can arrive before the shell has set its trap.
    reaper.once('exit', (_code, signal) => {
      if (reaper && signal && STOP_SIGNALS.includes(signal)) start();
    });
  };
  start();
  return () => {
    reaper?.kill('SIGKILL');
    reaper = undefined;
  };
}
