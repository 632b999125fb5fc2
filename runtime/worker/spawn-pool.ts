import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { ActorError } from '../actor/errors.ts';
import { createNameless, SHARED_MEMORY } from '../system/nameless-file.ts';
import { CURRENT_CALL_BYTES } from '../wire/current-call-page.ts';
import { poolFlags } from './pool-plan.ts';

export interface Spawned {
  child: ChildProcess;
  /** The agent's descriptor of the pool's marker. */
  marker: number;
  /** Kills the pool and whatever it has started. */
  kill(): void;
}

/** A file with no name, whose bytes are written so that mapping it can never fault. */
function createCurrentCallPage(): number {
  for (const folder of [SHARED_MEMORY, tmpdir()]) {
    const fd = createNameless(folder);
    if (fd === undefined) continue;
    try {
      writeSync(fd, new Uint8Array(CURRENT_CALL_BYTES));
      return fd;
    } catch {
      closeSync(fd);
    }
  }
  throw new ActorError(
    'UNAVAILABLE',
    `A pool needs a small file in ${SHARED_MEMORY} or ${tmpdir()}, and neither takes one.`,
  );
}

/**
 * Kills a process group once the pipe from this process closes, as it does however this process ends. A pool
 * cannot do that for itself while it is stuck in a loop, and the kernel's own death signal spares its children.
 */
function startReaper(group: number): ChildProcess {
  const script = 'read -r line; kill -s KILL -- "-$1"';
  const reaper = spawn('/bin/sh', ['-c', script, 'reaper', String(group)], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Without a shell, a pool still exits when its channel closes.
  return reaper.on('error', () => {});
}

export function spawnPool(env: NodeJS.ProcessEnv, heapBytes: number | undefined): Spawned {
  const marker = createCurrentCallPage();
  const program = createRequire(import.meta.url).resolve('#dist/pool.js');
  const flags = poolFlags(process.execArgv);
  if (heapBytes !== undefined) flags.push(`--max-old-space-size=${Math.max(32, Math.floor(heapBytes / 2 ** 20))}`);
  const grouped = process.platform !== 'win32';
  let child: ChildProcess;
  try {
    child = spawn(process.execPath, [...flags, program], {
      env,
      detached: grouped,
      stdio: ['ignore', 'pipe', 'pipe', 'ipc', marker],
      serialization: 'advanced',
    });
  } catch (error) {
    closeSync(marker);
    throw error;
  }
  const { pid } = child;
  const reaper = grouped && pid !== undefined ? startReaper(pid) : undefined;
  child.once('exit', () => {
    try {
      if (grouped && pid !== undefined) process.kill(-pid, 'SIGKILL');
    } catch {
      // The pool has left no children.
    }
    reaper?.kill('SIGKILL');
  });
  return { child, marker, kill: () => child.kill('SIGKILL') };
}
