#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { actorsCommand } from './commands/actors.ts';
import { backupCommands } from './commands/backup.ts';
import { callCommand } from './commands/call.ts';
import { deployCommand } from './commands/deploy.ts';
import { eventsCommand } from './commands/events.ts';
import { imageCommand } from './commands/image.ts';
import { operatorCommand } from './commands/operator.ts';
import { scaleCommand } from './commands/scale.ts';
import { statusCommand } from './commands/status.ts';
import { subscribeCommand } from './commands/subscribe.ts';
import { supervisorCommand } from './commands/supervisor.ts';
import { releaseCommand } from './commands/values.ts';
import { webCommand } from './commands/web.ts';
import { workerCommand } from './commands/worker.ts';
import { bindEnvironment } from './environment.ts';
import { exitWith } from './exit.ts';

const { version, description } = createRequire(import.meta.url)('actorcluster/package.json') as {
  version: string;
  description: string;
};

// A reader that has gone, as with `| head` or a dead log collector, must not end a worker or print a stack.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exitCode = 1;
  });
}

const program = new Command('actorcluster').description(description).version(version).exitOverride();
for (const add of [supervisorCommand, workerCommand, webCommand, operatorCommand]) add(program);
for (const add of [statusCommand, actorsCommand, callCommand, subscribeCommand, eventsCommand]) add(program);
for (const add of [deployCommand, scaleCommand, releaseCommand, backupCommands, imageCommand]) add(program);
bindEnvironment(program);

await program.parseAsync().catch(exitWith);
