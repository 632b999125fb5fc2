// A move has been called off, and the activation serves again.
import { Actor } from '../../actor/actor.ts';
import { ActorError } from '../../actor/errors.ts';
import { resend } from '../../client/calls/delivery.ts';
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { within } from '../../system/waiting.ts';
import type { StoredCall } from '../../wire/records.ts';
import type { Activation, StatefulActor } from './activation.ts';
import { loadArguments } from './arguments.ts';
import { attachContext } from './context.ts';
import { Signals } from './signals.ts';

/** Whether the actor object may have closed something for its move, in `preDestroy` or when `lifetime` aborted. */
function mayHaveShutDown({ actor, signals }: Activation): boolean {
  return actor.preDestroy !== Actor.prototype.preDestroy || signals.usesLifetime;
}

async function argumentsInTime({ args, pool, values }: Activation, limit: TimeLimit): Promise<unknown[] | undefined> {
  const loading = (async () => loadArguments(args, pool.store, values))().catch(() => undefined);
  return (await inTime(limit, (ms) => within(pool.env, ms, loading))) ? loading : undefined;
}

/** Gives the state to a new object, as the move would have. If none can be made, the old one must do. */
function replaceActor(activation: Activation, args: unknown[] | undefined): void {
  const { id, pool, type, actor: old } = activation;
  try {
    if (!args) throw new Error('The arguments of its constructor could not be read.');
    const actor = Reflect.construct(type.Class, args) as StatefulActor;
    if (old.state !== undefined) actor.state = old.state;
    activation.actor = actor;
    activation.signals = new Signals(id);
    attachContext(activation);
  } catch (error) {
    pool.log.error(
      { actor: id, err: error },
      `Actor "${id}" could not be constructed again, so its old object goes on`,
    );
    activation.signals.renew();
  }
}

/** The only copy of the state is in memory, so the actor serves again even if its `postCreate` fails. */
async function startAgain(activation: Activation, limit: TimeLimit): Promise<void> {
  const { id, pool, execution } = activation;
  const args = await argumentsInTime(activation, limit);
  if (activation.ended) return;
  activation.enter('resuming');
  try {
    const hook = activation.runHook('postCreate', () => {
      replaceActor(activation, args);
      return activation.actor.postCreate('moved');
    });
    if (await inTime(limit, (ms) => within(pool.env, ms, hook))) return;
    const error = new ActorError('TIMEOUT', `${id}.postCreate did not end in time.`, { actorId: id, ran: 'maybe' });
    for (const call of execution.open) if (call.isHook) execution.interrupt(call, error);
    throw error;
  } catch (error) {
    pool.log.error({ actor: id, err: error }, `${id}.postCreate failed after a move was called off. The actor goes on`);
  }
}

/** `outbox` is set if the actor's own calls had been taken back for the move. */
export async function resume(
  activation: Activation,
  outbox: StoredCall[] | undefined,
  limit: TimeLimit,
): Promise<void> {
  if (outbox && !activation.ended) {
    activation.forgetCaller();
    resend(activation.caller, outbox);
  }
  // An object whose caller was closed may hold a `ctx.cluster` that is closed with it.
  if (outbox || mayHaveShutDown(activation)) await startAgain(activation, limit);
  else activation.signals.renew();
  activation.departure = undefined;
  activation.enter('serving');
}
