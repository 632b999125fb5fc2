import type { StopReason } from '../actor/actor.ts';
import { Deadline, within } from '../system/waiting.ts';
import type { ShutdownBudget } from '../wire/requests/pool.ts';
import type { Activation } from './activation/activation.ts';
import { quiesce, stop } from './activation/stop.ts';
import type { PoolRuntime } from './pool-runtime.ts';

/** How long a pool that has no actors left stays for callers that are slow to confirm. */
const CONFIRM_MS = 10_000;
/** That time is counted in steps, so that a pause of the pool itself does not use it up. */
const CONFIRM_STEP_MS = 250;

const ACTIVATIONS_A_TURN = 256;

/** Takes every activation through a step, all at once, but over many turns, so that the pool still answers. */
async function leave(pool: PoolRuntime, step: (activation: Activation) => Promise<unknown>): Promise<void> {
  pool.leaving = true;
  const steps: Promise<unknown>[] = [];
  for (const activation of pool.activations.toArray()) {
    if (steps.push(step(activation)) % ACTIVATIONS_A_TURN === 0)
      await new Promise<void>((resolve) => pool.env.nextTurn(resolve));
  }
  await Promise.all(steps);
}

export async function quiesceAll(pool: PoolRuntime, callsMs: number): Promise<void> {
  const calls = new Deadline(pool.env, callsMs);
  await leave(pool, (activation) => quiesce(activation, calls.leftMs));
}

/**
 * Ends every activation, and waits until each caller has all its answers. After that, a call that is still open
 * cannot have run here. Returns the callers that did not confirm.
 */
export async function retire(pool: PoolRuntime, reason: StopReason, budget: ShutdownBudget): Promise<string[]> {
  const { rpc } = pool.dispatcher;
  const calls = new Deadline(pool.env, budget.callsMs);
  await leave(pool, (activation) =>
    stop(activation, { reason, poolEnds: true, callsMs: calls.leftMs, stepMs: budget.stepMs }),
  );
  const waitMs = Math.min(CONFIRM_MS, budget.stepMs);
  if (reason !== 'stopped') await within(pool.env, waitMs, Promise.all(pool.lingering));

  const unheard = new Set([...pool.callers.connected].filter((peer) => peer.address !== rpc.self));
  const absent = rpc.on('absent', (peer) => rpc.drop(peer, 'The caller is gone.'));
  const confirmations = [...unheard].map((peer) =>
    rpc.request(peer, 'retire', undefined).then(() => unheard.delete(peer)),
  );
  const confirmed = Promise.allSettled(confirmations);
  for (let leftMs = waitMs; leftMs > 0; leftMs -= CONFIRM_STEP_MS) {
    if (await within(pool.env, Math.min(leftMs, CONFIRM_STEP_MS), confirmed)) break;
  }
  absent();
  return [...new Set([...[...unheard].map(({ address }) => address), ...pool.callers.recentlyLost()])];
}
