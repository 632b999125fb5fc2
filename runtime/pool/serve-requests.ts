import { NotLeader } from '../client/exchange.ts';
import type { Peer } from '../transport/network.ts';
import type { CallerId, Epoch } from '../wire/messages.ts';
import type { Hosted, PoolRequests, StartOutcome, StartRecord } from '../wire/requests.ts';
import type { Host } from './host.ts';
import type { IncomingCall } from './incoming-call.ts';
import { Instance } from './instance.ts';
import { start } from './start.ts';
import { quiesce, stop } from './stop.ts';

const PHASES = {
  loading: 'starting',
  starting: 'starting',
  serving: 'serving',
  leaving: 'stopping',
  ended: 'stopping',
} as const;

function hosted({ epoch, phase, type }: Instance): Hosted {
  return { epoch, phase: PHASES[phase], lockFree: phase === 'loading' ? [] : type.lockFree };
}

function startOnce(host: Host, record: StartRecord): Promise<StartOutcome> | StartOutcome {
  const known = host.instances.get(record.epoch);
  if (known) return known.starting ?? { outcome: 'started', reason: record.reason, lockFree: known.type.lockFree };
  if (host.leaving) return { outcome: 'leaving' };
  const instance = new Instance(host, record);
  host.instances.add(instance.epoch, instance);
  return (instance.starting = start(instance, record).finally(() => (instance.starting = undefined)));
}

/** Connects the pool to the requests of supervisors and callers. */
export function serveRequests(host: Host): void {
  let newestTerm = 0;
  /** Refuses a supervisor that has been replaced. */
  const led = (term: number): void => {
    if (term < newestTerm) throw new NotLeader('A supervisor of a later term leads.');
    newestTerm = term;
  };
  const instanceFor = ({ term, epoch }: { term: number; epoch: Epoch }): Instance | undefined => {
    led(term);
    return host.instances.get(epoch);
  };
  const waitingOf = ({ epoch, caller }: { epoch: Epoch; caller: CallerId }, from: Peer): IncomingCall[] =>
    (host.instances.get(epoch)?.execution.mailbox.waiting() ?? []).filter((call) => call.isFrom(from, caller));

  host.dispatcher.exchange.serve<keyof PoolRequests>({
    prepare: async ({ type, code }) => void (await host.modules.type(type, code, host.store)),
    start({ term, record }) {
      led(term);
      return startOnce(host, record);
    },
    quiesce(request) {
      const instance = instanceFor(request);
      return instance && quiesce(instance, request.callsMs);
    },
    stop(request) {
      const instance = instanceFor(request);
      return instance ? stop(instance, request.reason, request) : { saved: false };
    },
    discard: (request) => instanceFor(request)?.discard(),
    inventory({ term }) {
      led(term);
      return host.instances.toArray().map(hosted);
    },
    hosts({ epoch }) {
      const instance = host.instances.get(epoch);
      return instance && hosted(instance);
    },
    async sync(request, from) {
      const calls = request.started ? waitingOf(request, from) : [];
      await calls[0]?.instance.execution.whenPast(calls, ['held', 'queued'], Infinity);
    },
    recall(request, from) {
      for (const call of waitingOf(request, from)) call.instance.execution.dismiss(call);
    },
    ping: () => undefined,
  });
}
