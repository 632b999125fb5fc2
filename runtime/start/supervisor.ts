import type { Log } from '../observe/logs/log.ts';
import { openJetStreamStore } from '../store/jetstream-store.ts';
import { checkStoreFormat } from '../supervisor/election/lease.ts';
import type { Contact } from '../supervisor/membership/worker-failure-detector.ts';
import { Supervisor } from '../supervisor/supervisor.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { connectBroker, type Broker, type BrokerOptions } from '../transport/nats/broker.ts';
import type { Inspection } from './inspect.ts';
import { joinBroker } from './remote.ts';
import { Service, sourceOf } from './service.ts';
import { webSource } from './source.ts';

/** A first connection that took longer than this has waited out an outage, as the workers will have. */
const PROMPT_CONNECT_MS = 2000;

export interface SupervisorOptions {
  broker: BrokerOptions;
  log: Log;
  storeReplicas?: number | undefined;
  storeMaxBytes?: number | undefined;
}

export interface SupervisorService extends Inspection {
  metrics(): Promise<string>;
  /** Outside word that a worker's process has ended, which saves waiting for its heartbeat. */
  workerEnded(end: { worker: string; reason: string; endedAt: number }): void;
}

function contactOf(broker: Broker, askedAt: number): Contact {
  const firstAt = systemEnvironment.now() - askedAt > PROMPT_CONNECT_MS ? systemEnvironment.now() : -Infinity;
  return {
    get connectedAt() {
      return Math.max(firstAt, broker.connectedAt);
    },
    roundTrip: (timeoutMs) => broker.roundTrip(timeoutMs),
  };
}

export function startSupervisor({
  broker: options,
  log,
  storeReplicas,
  storeMaxBytes,
}: SupervisorOptions): SupervisorService {
  const service = new Service(async (teardown, signal) => {
    const askedAt = systemEnvironment.now();
    const broker = await connectBroker(options, { name: 'supervisor', log, wait: true, signal });
    const contact = contactOf(broker, askedAt);
    const { caller, reach } = joinBroker(broker, {}, log, teardown);
    signal.throwIfAborted();
    const store = await openJetStreamStore(broker, {
      create: true,
      maxBytes: storeMaxBytes,
      log,
      ...(storeReplicas && { replicas: storeReplicas }),
    });
    teardown.add(() => store.close());
    await checkStoreFormat(store, `The JetStream data of the cluster "${broker.cluster}"`);
    const supervisor = new Supervisor({ rpc: reach.rpc, store, log, contact, lasting: true });
    supervisor.compete((leader) => broker.announceLeader(leader));
    teardown.add(() => supervisor.stop());
    return { supervisor, source: webSource(caller) };
  });

  return {
    started: service.started,
    ready: () => !!service.running,
    source: sourceOf(service),
    stop: () => service.stop(),
    metrics: async () =>
      service.running?.supervisor.leadership?.metrics.render() ?? '# This supervisor does not lead.\n',
    workerEnded({ worker: name, reason, endedAt }) {
      const lead = service.running?.supervisor.leadership;
      const worker = lead?.membership.workers.get(name);
      // A worker that has started since is that one's successor.
      if (worker && worker.startedAt < endedAt) void lead?.failureDetector?.lose(worker, `worker lost: ${reason}.`);
    },
  };
}
