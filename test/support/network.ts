import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll, onTestFinished, vi } from 'vitest';
import type { Log } from '../../runtime/observe/logs/log.ts';
import { systemEnvironment } from '../../runtime/system/system-environment.ts';
import { newAddress, newHost } from '../../runtime/transport/address.ts';
import { hostTransport } from '../../runtime/transport/host/transport.ts';
import type { OpenTransport } from '../../runtime/transport/link.ts';
import { Network, type Message, type Peer } from '../../runtime/transport/network.ts';

export const HOST = newHost(systemEnvironment);
export const SECRET = 'a secret of this host';

/** Waits until `check` stops throwing. */
export const eventually = <T>(check: () => T): Promise<T> => vi.waitFor(check, { timeout: 30_000, interval: 2 });

export interface NodeOptions {
  kind?: 'ring' | 'socket';
  secret?: string;
  remote?: OpenTransport;
  onMessage?: (from: Peer, message: Message, follows: boolean) => void;
}

/** A network in this process that records what it is told. `history` has the kinds of message, and 'down'. */
export function startNetwork({ kind = 'ring', secret = SECRET, remote, onMessage }: NodeOptions = {}) {
  const logged: string[] = [];
  const note = (_fields: object, text: string) => void logged.push(text);
  const log = { debug: note, info: note, warn: note, error: note } as Log;
  const messages: Message[] = [];
  const history: (number | 'down')[] = [];
  const network = new Network(
    {
      env: systemEnvironment,
      self: newAddress(systemEnvironment, HOST),
      log,
      remote,
      host: hostTransport({ secret, log, sharedMemory: kind === 'ring' }),
    },
    {
      message(from, message, follows) {
        messages.push(message);
        history.push(message[0]);
        onMessage?.(from, message, follows);
      },
      absent() {},
      down: () => void history.push('down'),
    },
  );
  onTestFinished(() => network.close());
  return { network, address: network.self, messages, history, logged };
}

let folder: string | undefined;
afterAll(() => folder && rmSync(folder, { recursive: true }));

/** Built under node_modules, from where it finds the packages. */
function program(): string {
  if (!folder) {
    const cache = fileURLToPath(new URL('../../node_modules/.cache', import.meta.url));
    mkdirSync(cache, { recursive: true });
    folder = mkdtempSync(join(cache, 'network-'));
    const entryPoints = [fileURLToPath(new URL('network-process.ts', import.meta.url))];
    const outfile = join(folder, 'main.mjs');
    buildSync({ entryPoints, outfile, bundle: true, packages: 'external', format: 'esm', platform: 'node' });
  }
  return join(folder, 'main.mjs');
}

/** Another process of the same host, which does what network-asks.ts lists. */
export async function startProcess(
  kind: 'ring' | 'socket',
  { cacheBytes = '', env = {} }: { cacheBytes?: number | ''; env?: Record<string, string> } = {},
): Promise<{ address: string; child: ChildProcess; exited: Promise<unknown[]> }> {
  const address = newAddress(systemEnvironment, HOST);
  const child = fork(program(), [address, SECRET, kind, String(cacheBytes)], {
    execArgv: [],
    env: { ...process.env, ...env },
  });
  const exited = once(child, 'exit');
  onTestFinished(async () => void (child.kill('SIGKILL'), await exited));
  await once(child, 'message');
  return { address, child, exited };
}
