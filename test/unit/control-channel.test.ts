import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { expect, test } from 'vitest';
import { ControlChannel } from '../../runtime/wire/control-channel.ts';

const LAST_WORDS = `const body = require('node:v8').serialize('retired');
  const header = Buffer.alloc(4);
  header.writeUInt32LE(body.length);
  require('node:fs').writeSync(3, Buffer.concat([header, body]));`;

/** Whether the process and all its threads have ended, though nobody has collected it yet. */
const hasEnded = (pid: number) => /State:\s+Z[^]*Threads:\s+1\n/.test(readFileSync(`/proc/${pid}/status`, 'utf8'));

test("a pool's last message is read, also if the agent first writes to the ended pool", async () => {
  const child = spawn(process.execPath, ['-e', LAST_WORDS], { stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
  const received: string[] = [];
  const channel = new ControlChannel<string, string>(child.stdio[3] as Duplex, (message) => received.push(message));
  // The event loop is kept from reading meanwhile, as in a busy agent.
  while (!hasEnded(child.pid!));
  channel.send('ping');
  await once(child, 'close');
  expect(received).toEqual(['retired']);
});
