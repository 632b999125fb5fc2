import { NotLeader } from '../rpc/endpoint.ts';
import type { Peer } from '../transport/network.ts';
import type { CallerId, Epoch } from '../wire/messages.ts';
import type { RequestBody } from '../wire/requests.ts';
import type { KeyedTraits } from '../wire/requests/keyed.ts';
import type { Hosted, PoolRequests, StartOutcome, StartRecord } from '../wire/requests/pool.ts';
import { Activation } from './activation/activation.ts';
import { isMovable } from './activation/rebalancing.ts';
import { PHASES } from './activation/phases.ts';
import { start, started } from './activation/start.ts';
import { quiesce, stop } from './activation/stop.ts';
import { awaitStore } from './activation/store-wait.ts';
import type { IncomingCall } from './calls/incoming-call.ts';
import { keyedSettings } from './code/class-settings.ts';
import { releaseWake } from './ledger/serve-ledger.ts';
import type { PoolRuntime } from './pool-runtime.ts';

function hosted(activation: Activation): Hosted {
  const { id, code, durable, epoch, phase, type } = activation;
  const life = activation.keyed && !activation.starting ? activation.life : undefined;
  return {
    epoch,
    phase: PHASES[phase].reported,
    ...type.traits,
    ...(activation.keyed && { keyed: { id, code, durable, life } }),
  };
}

async function prepare(pool: PoolRuntime, { type, code, keyed }: RequestBody<'prepare'>): Promise<KeyedTraits | void> {
  const { Class } = await awaitStore(pool, `Loading the code of ${type}`, pool.modules.type(type, code, pool.store));
  if (!keyed) return;
  const { durable, placement } = keyedSettings(type, Class);
  return { durable, placement };
}

function startOnce(pool: PoolRuntime, record: StartRecord): Promise<StartOutcome> | StartOutcome {
  const known = pool.activations.get(record.epoch);
  if (known) return known.starting ?? started(known, record.reason);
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

  pool.dispatcher.rpc.serve<keyof PoolRequests | 'subscribed'>({
    prepare: (request) => prepare(pool, request),
    actorTypes: ({ code }) => awaitStore(pool, 'Loading new code', pool.modules.typeNames(code, pool.store)),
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
    wake: (request) => releaseWake(activationFor(request), request.key),
    subscribed({ subscription, epoch, leave }) {
      const feed = pool.feeds.find(subscription, epoch);
      if (leave) feed?.close();
      return feed !== undefined;
    },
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
