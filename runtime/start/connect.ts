import type { Cluster } from '../actor/cluster.ts';
import { checkOptions } from '../actor/option-checks.ts';
import { createCluster } from '../client/api/cluster.ts';
import { deliverAndClose } from '../client/calls/delivery.ts';
import type { Dispatcher } from '../client/routing/dispatcher.ts';
import { createLog } from '../observe/logs/log.ts';
import { metricRegistry } from '../observe/metrics/metric-registry.ts';
import { WorkerMetrics } from '../observe/metrics/worker-metrics.ts';
import { DEFAULT_DRAIN_MS } from '../system/timing.ts';
import { Deadline, within } from '../system/waiting.ts';
import { hostOf } from '../transport/address.ts';
import { connectBroker, type BrokerOptions } from '../transport/nats/broker.ts';
import { brokerOptionsOf } from './broker-options.ts';
import { learnErrorClasses, logLevelOf } from './client.ts';
import { CONNECT_RULES, type ConnectOptions } from './options.ts';
import { OBSERVE_MS, observeSelf } from './own-metrics.ts';
import { joinBroker, requireSupervisor } from './remote.ts';
import { prepareCode, sendCode } from './shipping.ts';
import { Teardown } from './teardown.ts';

/** Sends the program's own `Metrics` to the supervisor, once it has any. Returns the way to stop. */
function reportOwnMetrics({ env, rpc, leader, log }: Dispatcher): () => Promise<unknown> {
  const name = `client-${hostOf(rpc.self)}`;
  let metrics: WorkerMetrics | undefined;
  const report = async (): Promise<void> => {
    if (metricRegistry.isEmpty) return;
    observeSelf((metrics ??= new WorkerMetrics({ env, worker: name, backend: 'cluster', log })), rpc);
    await leader.request('observe', { name, metrics: metrics.report() }, OBSERVE_MS).catch(() => {});
  };
  const timer = env.every(OBSERVE_MS, () => void report()).unref();
  return () => {
    timer.close();
    return within(env, OBSERVE_MS, report());
  };
}

export async function connectCluster(options: ConnectOptions = {}): Promise<Cluster> {
  checkOptions(options, CONNECT_RULES, 'connect');
  return connectTo(brokerOptionsOf(options), options, { importsActors: true });
}

/** A command has no use for the module's classes, and leaves its code unrun with `importsActors: false`. */
export async function connectTo(
  brokerOptions: BrokerOptions,
  options: ConnectOptions,
  { importsActors }: { importsActors: boolean },
): Promise<Cluster> {
  const { actors } = options;
  const log = createLog(logLevelOf(options));
  const prepared = actors === undefined ? undefined : await prepareCode(actors, options, log);
  const teardown = new Teardown();

  return teardown.guard(async () => {
    const broker = await connectBroker(brokerOptions, { name: 'client', log, wait: false });
    const { caller, reach } = joinBroker(broker, options, log, teardown);
    const leader = await requireSupervisor(broker);
    const context = { caller, store: reach.store, code: undefined, drainMs: DEFAULT_DRAIN_MS };
    const code = prepared && (await sendCode(prepared, context, leader));
    if (actors !== undefined && importsActors) await learnErrorClasses(caller, actors, log);
    teardown.add(reportOwnMetrics(caller.dispatcher));
    teardown.add(() =>
      deliverAndClose(caller, false, new Deadline(caller.env, caller.dispatcher.unavailableTimeoutMs)),
    );
    return createCluster({ ...context, code }, () => teardown.run());
  });
}
