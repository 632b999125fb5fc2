// One NATS server becomes three, with the programs that the operator puts beside each server.
import { mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { expect, onTestFinished, test } from 'vitest';
import { carryOver, setAside } from '../../operator/growth/carry-over.ts';
import { Volume } from '../../operator/growth/volume.ts';
import { newStreamSettings } from '../../runtime/store/jetstream/stream-settings.ts';
import { eventually, recordingLog } from '../support/nats-broker.ts';
import { launchNats } from '../support/nats-launch.ts';

async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer());
  await Promise.all(servers.map((server) => new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
  return ports;
}

async function threeServers() {
  const root = await mkdtemp(join(tmpdir(), 'actorcluster-growth-'));
  onTestFinished(() => rm(root, { recursive: true, force: true }));
  const ports = await freePorts(6);
  const routes = ports.slice(3).map((port) => `"nats://127.0.0.1:${port}"`);
  return [0, 1, 2].map((index) => {
    const server = `demo-nats-${index}`;
    const place = { server, folder: join(root, server), endpoint: `nats://127.0.0.1:${ports[index]}` };
    return {
      ...place,
      async launch(clustered: boolean) {
        const file = join(root, `${server}.conf`);
        const cluster = `cluster { name: a, listen: "127.0.0.1:${ports[index + 3]}", routes: [${routes}] }`;
        const lines = [`server_name: ${server}`, `listen: "127.0.0.1:${ports[index]}"`];
        lines.push(`jetstream { store_dir: "${place.folder}", max_file_store: 64MB }`);
        await writeFile(file, [...lines, ...(clustered ? [`server_tags: [${server}]`, cluster] : [])].join('\n'));
        const process = await launchNats(file);
        onTestFinished(() => process.kill());
        return process;
      },
      /** Resolves to a way to read the readiness. */
      async carry() {
        const options = { ...place, token: undefined, copies: 3, host: '127.0.0.1', port: 0, log: recordingLog() };
        const { port, stop } = await carryOver(options);
        onTestFinished(stop);
        return async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).ok;
      },
      async connect() {
        const nats = await eventually(() => connect({ servers: place.endpoint }));
        onTestFinished(() => nats.close());
        return { publisher: jetstream(nats), streams: (await jetstreamManager(nats, { checkAPI: false })).streams };
      },
    };
  });
}

test('the stream keeps its messages and their numbers and gains copies, though the first attempt is cut short', async () => {
  const [first, ...peers] = await threeServers();
  const single = await first!.launch(false);
  const before = await first!.connect();
  const settings = { ...newStreamSettings('record.>', 1), name: 'store', max_bytes: 48 * 2 ** 20 };
  await before.streams.add({ ...settings, metadata: { kept: 'yes' } });
  for (let index = 1; index <= 50; index++) await before.publisher.publish(`record.${index}`, `value ${index}`);
  await before.streams.deleteMessage('store', 7, false);

  const running = await Promise.all(peers.map((peer) => peer.launch(true)));
  const peersReady = await Promise.all(peers.map((peer) => peer.carry()));
  const onPeer = await peers[0]!.connect();
  expect(await Promise.all(peersReady.map((isReady) => isReady()))).toEqual([false, false]);

  await single.kill();
  await setAside(first!);
  const cutShort = await first!.launch(true);
  await new Volume(first!.folder).putBack('store');
  await eventually(() => onPeer.streams.add({ ...settings, placement: { cluster: '', tags: [first!.server] } }));
  await cutShort.kill();

  await setAside(first!);
  const joined = await first!.launch(true);
  for (const isReady of [await first!.carry(), ...peersReady]) {
    await eventually(async () => expect(await isReady()).toBe(true), 90_000);
  }
  expect((await readdir(first!.folder)).sort()).toEqual(['carried-over', 'jetstream']);

  await joined.kill();
  await setAside(first!);
  expect(running.map((each) => each.failure())).toEqual([undefined, undefined]);
  expect(await readdir(join(first!.folder, 'jetstream', '$G', 'streams'))).toEqual(['store']);
  const { config, state } = await eventually(() => onPeer.streams.info('store'));
  expect(config).toMatchObject({ num_replicas: 3, max_bytes: settings.max_bytes, metadata: { kept: 'yes' } });
  expect(state).toMatchObject({ messages: 49, last_seq: 50 });
  const message = await eventually(() => onPeer.streams.getMessage('store', { last_by_subj: 'record.42' }));
  expect([message!.seq, message!.string()]).toEqual([42, 'value 42']);
});
