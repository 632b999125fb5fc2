import { NotLeader } from '../rpc/endpoint.ts';
import type { Peer } from '../transport/network.ts';
import type { CallerId, Epoch } from '../wire/messages.ts';
import type { Hosted, PoolRequests, StartOutcome, StartRecord } from '../wire/requests.ts';
import type { PoolRuntime } from './pool-runtime.ts';
import type { IncomingCall } from './calls/incoming-call.ts';
import { Activation } from './activation/activation.ts';
import { start } from './activation/start.ts';
import { quiesce, stop } from './activation/stop.ts';

const PHASES = {
  loading: 'starting',
  starting: 'starting',
  serving: 'serving',
  leaving: 'stopping',
  ended: 'stopping',
} as const;

function hosted({ epoch, phase, type }: Activation): Hosted {
  return { epoch, phase: PHASES[phase], lockFree: phase === 'loading' ? [] : type.lockFree };
}

function startOnce(host: PoolRuntime, record: StartRecord): Promise<StartOutcome> | StartOutcome {
  const known = host.activations.get(record.epoch);
  if (known) return known.starting ?? { outcome: 'started', reason: record.reason, lockFree: known.type.lockFree };
  if (host.leaving) return { outcome: 'leaving' };
  const activation = new Activation(host, record);
  host.activations.add(activation.epoch, activation);
  return (activation.starting = start(activation, record).finally(() => (activation.starting = undefined)));
}

/** Connects the pool to the requests of supervisors and callers. */
export function serveRequests(host: PoolRuntime): void {
  let newestTerm = 0;
  /** Refuses a supervisor that has been replaced. */
  const led = (term: number): void => {
    if (term < newestTerm) throw new NotLeader('A supervisor of a later term leads.');
    newestTerm = term;
  };
  const activationFor = ({ term, epoch }: { term: number; epoch: Epoch }): Activation | undefined => {
    led(term);
    return host.activations.get(epoch);
  };
  const waitingOf = ({ epoch, caller }: { epoch: Epoch; caller: CallerId }, from: Peer): IncomingCall[] =>
    (host.activations.get(epoch)?.execution.mailbox.waiting() ?? []).filter((call) => call.isFrom(from, caller));

  host.dispatcher.rpc.serve<keyof PoolRequests>({
    prepare: async ({ type, code }) => void (await host.modules.type(type, code, host.store)),
    start({ term, record }) {
      led(term);
      return startOnce(host, record);
    },
    quiesce(request) {
      const activation = activationFor(request);
      return activation && quiesce(activation, request.callsMs);
    },
    stop(request) {
      const activation = activationFor(request);
      return activation ? stop(activation, request.reason, request) : { saved: false };
    },
    discard: (request) => activationFor(request)?.discard(),
    inventory({ term }) {
      led(term);
      return host.activations.toArray().map(hosted);
    },
    hosts({ epoch }) {
      const activation = host.activations.get(epoch);
      return activation && hosted(activation);
    },
    async sync(request, from) {
      const calls = request.started ? waitingOf(request, from) : [];
      await calls[0]?.activation.execution.whenPast(calls, ['held', 'queued'], Infinity);
    },
    recall(request, from) {
      for (const call of waitingOf(request, from)) call.activation.execution.dismiss(call);
    },
    ping: () => undefined,
  });
}
