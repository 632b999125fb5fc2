// Writes the fixtures of a new format version: npx tsx test/cluster/stored/write.ts format-N
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { connect, startLocal } from 'actorcluster';
import { startCluster } from '../../support/cluster.ts';
import { startNats } from '../../support/nats.ts';
import { ACTORS, fill } from './contents.ts';
import { exportStream } from './stream-copy.ts';

// Errors in a fixture are to hold no path of the machine that wrote it.
Error.stackTraceLimit = 0;

const folder = new URL(`./${process.argv[2]}/`, import.meta.url);
if (existsSync(new URL('stream.json.gz', folder)))
  throw new Error('A fixture that is released is never written again.');
await mkdir(folder, { recursive: true });

const dataDir = await mkdtemp(join(tmpdir(), 'fixture-'));
const local = await startLocal({ actors: ACTORS, pools: 1, dataDir });
await fill(local);
await local.close();
await writeFile(new URL('actors.mdb.gz', folder), gzipSync(await readFile(join(dataDir, 'actors.mdb'))));
await rm(dataDir, { recursive: true });

const nats = await startNats();
const servers = await startCluster({ endpoint: nats.url });
const remote = await connect({ ...servers.connectOptions, actors: ACTORS });
await fill(remote);
await remote.close();
await servers.workers[0].terminate();
await servers.supervisors[0].terminate();
await writeFile(new URL('stream.json.gz', folder), gzipSync(JSON.stringify(await exportStream(servers.endpoint))));
await servers.stop();
await nats.stop();
