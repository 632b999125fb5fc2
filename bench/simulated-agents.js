// Joins argv[2] workers to the cluster in the environment. Each has its own connection, and the runtime's own
// heartbeat and metrics; only the pools are make-believe. It needs `--import tsx`.
import { createLog } from '../runtime/observe/logs/log.ts';
import { takeSnapshot } from '../runtime/observe/metrics/snapshot.ts';
import { WorkerMetrics } from '../runtime/observe/metrics/worker-metrics.ts';
import { joinBroker } from '../runtime/start/remote.ts';
import { Teardown } from '../runtime/start/teardown.ts';
import { systemEnvironment } from '../runtime/system/system-environment.ts';
import { newHost } from '../runtime/transport/address.ts';
import { connectBroker } from '../runtime/transport/nats/broker.ts';
import { Heartbeat } from '../runtime/worker/heartbeat.ts';

const POOLS = 4;
const GAUGES = {
  actors: 0,
  mailboxDepth: 0,
  traffic: { nats: { sent: 1, received: 1 } },
  cacheBytes: 0,
  spillBytes: 0,
};
const { ACTORCLUSTER_ENDPOINT: endpoint, ACTORCLUSTER_TOKEN: token, ACTORCLUSTER_CLUSTER: cluster } = process.env;
const log = createLog('warn');

async function simulate(name) {
  const broker = await connectBroker({ endpoint, token, cluster }, { name, log, wait: true });
  const host = newHost(systemEnvironment);
  const join = () => joinBroker(broker, {}, log, new Teardown(), { host }).caller.dispatcher;
  const pools = Array.from({ length: POOLS }, (_, index) => {
    const { rpc } = join();
    rpc.serve({ inventory: () => [], ping() {} });
    return { id: `${name}:${index}`, index, label: 'cpu', failing: false, process: { address: rpc.self, pid: 0 } };
  });
  const metrics = new WorkerMetrics({ env: systemEnvironment, worker: name, backend: 'prometheus', log });
  const fixed = { name, group: 'default', revision: '', startedAt: Date.now(), codeUpload: true, drainMs: 0 };
  const report = () => {
    for (const { id } of pools) metrics.update(id, takeSnapshot(GAUGES));
    return { ...fixed, status: 'ready', pools, fates: [], events: [], metrics: metrics.report() };
  };
  await new Heartbeat(systemEnvironment, join().leader, report, () => {}).flush(Infinity);
}

process.once('disconnect', () => process.exit());
for (let n = 0; n < Number(process.argv[2]); n++) await simulate(`simulated-${n}`);
process.send(POOLS);
