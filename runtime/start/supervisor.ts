import type { Log } from '../observe/logs/log.ts';
import { throttledWarning } from '../observe/logs/throttled-warning.ts';
import { openJetStreamStore } from '../store/jetstream-store.ts';
import type { GroupPolicy } from '../supervisor/autoscaling/group-policy.ts';
import { checkStoreFormat } from '../supervisor/election/store-format.ts';
import type { Contact } from '../supervisor/membership/worker-failure-detector.ts';
import { Supervisor } from '../supervisor/supervisor.ts';
import { Candidacy } from '../supervisor/versions/candidacy.ts';
import { systemEnvironment } from '../system/system-environment.ts';
import { connectBroker, type Broker, type BrokerOptions } from '../transport/nats/broker.ts';
import { logRefusals, type LeaderAddress } from '../transport/nats/leader.ts';
import { announceSupervisor } from '../transport/nats/versions/supervisors.ts';
import { THIS_VERSION, type ProcessVersion } from '../wire/protocol.ts';
import type { Inspection } from './inspect.ts';
import { joinBroker } from './remote.ts';
import { Service, sourceOf } from './service.ts';
import { webSource } from './source.ts';
import { statusMetrics, statusOf, type SupervisorStatus } from './supervisor-status.ts';
import { rosterOf, supervisorName, versionSurvey } from './versions.ts';

/** A first connection that took longer than this has waited out an outage, as the workers will have. */
const PROMPT_CONNECT_MS = 2000;

export interface SupervisorOptions {
  broker: BrokerOptions;
  log: Log;
  storeReplicas?: number | undefined;
  storeMaxBytes?: number | undefined;
  /** Default: `true`. */
  rebalance?: boolean | undefined;
  autoscale?: GroupPolicy[] | undefined;
}

export interface SupervisorService extends Inspection {
  metrics(): Promise<string>;
  status(): SupervisorStatus;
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

/** Makes a leader known, with the versions that its cluster speaks. Returns the way to end that. */
function announce(broker: Broker, supervisor: Supervisor, leader: LeaderAddress, log: Log): () => void {
  const shared = (): ProcessVersion => supervisor.leadership?.versions.shared ?? THIS_VERSION;
  const stops = [
    logRefusals(broker.connection, broker.names.root, shared, throttledWarning(log)),
    broker.announceLeader({
      ...leader,
      get version() {
        return shared();
      },
    }),
  ];
  return () => stops.forEach((stop) => stop());
}

export function startSupervisor({
  broker: options,
  log,
  storeReplicas,
  storeMaxBytes,
  rebalance = true,
  autoscale,
}: SupervisorOptions): SupervisorService {
  const service = new Service(async (teardown, signal) => {
    const askedAt = systemEnvironment.now();
    const broker = await connectBroker(options, { name: 'supervisor', log, wait: true, signal });
    const contact = contactOf(broker, askedAt);
    const { caller, reach } = joinBroker(broker, {}, log, teardown);
    teardown.add(announceSupervisor(broker, supervisorName(), reach.rpc.self));
    signal.throwIfAborted();
    const store = await openJetStreamStore(broker, {
      create: true,
      maxBytes: storeMaxBytes,
      check: (opened) => checkStoreFormat(opened, `The JetStream data of the cluster "${broker.cluster}"`),
      log,
      ...(storeReplicas && { replicas: storeReplicas }),
    });
    teardown.add(() => store.close());
    const candidacy = new Candidacy(systemEnvironment, versionSurvey(broker), log);
    const supervisor = new Supervisor({
      rpc: reach.rpc,
      store,
      log,
      contact,
      candidacy,
      lasting: true,
      rebalance,
      autoscale,
    });
    supervisor.compete((leader) => announce(broker, supervisor, leader, log));
    teardown.add(() => supervisor.stop());
    return { supervisor, store, source: webSource(caller, store, rosterOf(broker)) };
  });

  const status = (): SupervisorStatus =>
    statusOf(service.running?.supervisor.leadership, service.running?.store.health());
  return {
    started: service.started,
    ready: () => !!service.running,
    source: sourceOf(service),
    stop: () => service.stop(),
    status,
    async metrics() {
      const ofCluster = await service.running?.supervisor.leadership?.metrics.render();
      return `${await statusMetrics(status())}\n${ofCluster ?? '# This supervisor does not lead.\n'}`;
    },
    workerEnded({ worker: name, reason, endedAt }) {
      const lead = service.running?.supervisor.leadership;
      const worker = lead?.membership.workers.get(name);
      // A worker that has started since is that one's successor.
      if (worker && worker.startedAt < endedAt) void lead?.failureDetector?.lose(worker, `worker lost: ${reason}.`);
    },
  };
}
