import type { Log } from '../observe/logs/log.ts';
import { connectBroker, type BrokerOptions } from '../transport/nats/broker.ts';
import type { WebSource } from '../web/source.ts';
import { joinBroker, requireSupervisor } from './remote.ts';
import { Service, sourceOf } from './service.ts';
import { webSource } from './source.ts';
import { rosterOf } from './versions.ts';

export interface Inspection {
  started: Promise<void>;
  ready(): boolean;
  source: WebSource;
  stop(): Promise<void>;
}

/** A view of a running cluster. With `wait` it waits for the cluster; otherwise `started` rejects with the cause. */
export function inspectCluster({
  broker: options,
  log,
  wait,
}: {
  broker: BrokerOptions;
  log: Log;
  wait: boolean;
}): Inspection {
  const service = new Service(async (teardown, signal) => {
    const broker = await connectBroker(options, { name: 'inspector', log, wait, signal });
    const { caller, reach } = joinBroker(broker, {}, log, teardown);
    if (!wait) await requireSupervisor(broker);
    return { source: webSource(caller, reach.store, rosterOf(broker)) };
  });
  return {
    started: service.started,
    ready: () => !!service.running,
    source: sourceOf(service),
    stop: () => service.stop(),
  };
}
