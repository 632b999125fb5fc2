import { NotLeader } from '../rpc/endpoint.ts';
import type { Peer } from '../transport/network.ts';
import type { CallerId, Epoch } from '../wire/messages.ts';
import type { Hosted, PoolRequests, StartOutcome, StartRecord } from '../wire/requests/pool.ts';
import { Activation } from './activation/activation.ts';
import { isMovable } from './activation/rebalancing.ts';
import { PHASES } from './activation/phases.ts';
import { start } from './activation/start.ts';
import { quiesce, stop } from './activation/stop.ts';
import { awaitStore } from './activation/store-wait.ts';
import type { IncomingCall } from './calls/incoming-call.ts';
import type { PoolRuntime } from './pool-runtime.ts';

function hosted({ epoch, phase, type }: Activation): Hosted {
  return { epoch, phase: PHASES[phase].reported, ...type.traits };
}

function startOnce(pool: PoolRuntime, record: StartRecord): Promise<StartOutcome> | StartOutcome {
  const known = pool.activations.get(record.epoch);
  if (known) return known.starting ?? { outcome: 'started', reason: record.reason, ...known.type.traits };
  if (pool.leaving) return { outcome: 'leaving' };
  const activation = new Activation(pool, record);
  pool.activations.add(activation.epoch, activation);
  return (activation.starting = start(activation, record).finally(() => (activation.starting = undefined)));
}

/** Connects the pool to the requests of supervisors and callers. */
export function serveRequests(pool: PoolRuntime): void {
  let newestTerm = 0;
  /** Refuses a supervisor that has been replaced. */
  const led = (term: number): void => {
    if (term < newestTerm) throw new NotLeader('A supervisor of a later term leads.');
    newestTerm = term;
  };
  const activationFor = ({ term, epoch }: { term: number; epoch: Epoch }): Activation | undefined => {
    led(term);
    return pool.activations.get(epoch);
  };
  const waitingOf = ({ epoch, caller }: { epoch: Epoch; caller: CallerId }, from: Peer): IncomingCall[] =>
    (pool.activations.get(epoch)?.execution.mailbox.waiting() ?? []).filter((call) =>
      call.sharesCallerWith({ peer: from, caller }),
    );

  pool.dispatcher.rpc.serve<keyof PoolRequests>({
    prepare: async ({ type, code }) =>
      void (await awaitStore(pool, `Loading the code of ${type}`, pool.modules.type(type, code, pool.store))),
    start({ term, record }) {
      led(term);
      return startOnce(pool, record);
    },
    quiesce(request) {
      const activation = activationFor(request);
      return activation && quiesce(activation, request.callsMs);
    },
    stop(request) {
      const activation = activationFor(request);
      return activation ? stop(activation, request) : { saved: false };
    },
    wake: () => false,
    discard: (request) => activationFor(request)?.discard(),
    inventory({ term }) {
      led(term);
      return pool.activations.toArray().map(hosted);
    },
    movable({ term, limit }) {
      led(term);
      return pool.activations
        .toArray()
        .filter((activation) => activation.phase === 'serving' && isMovable(activation))
        .sort((a, b) => b.usage.share - a.usage.share)
        .slice(0, limit)
        .map(({ epoch, usage }) => [epoch, usage.share]);
    },
    hosts({ epoch }) {
      const activation = pool.activations.get(epoch);
      return activation && hosted(activation);
    },
    async sync(request, from) {
      const calls = request.started ? waitingOf(request, from) : [];
      // The caller has a deadline for this wait, and the end of the activation ends it too.
      if (calls.length > 0)
        await pool.activations.get(request.epoch)?.execution.whenPast(calls, ['held', 'queued'], Infinity);
    },
    recall(request, from) {
      for (const call of waitingOf(request, from)) pool.activations.get(request.epoch)?.execution.dismiss(call);
    },
    ping: () => undefined,
  });
}
