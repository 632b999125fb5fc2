import { Actor } from 'actorcluster';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import pino from 'pino';

export class Probe extends Actor {
  async run() {
    const folder = await mkdtemp(`${tmpdir()}/pino-`);
    const options = { destination: `${folder}/log`, colorize: false, ignore: 'time,pid,hostname' };
    const transport = pino.transport({ target: 'pino-pretty', options });
    pino(transport).info('hello');
    transport.end();
    await once(transport, 'close');
    return readFile(options.destination, 'utf8').finally(() => rm(folder, { recursive: true }));
  }
}
