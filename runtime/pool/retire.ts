import type { StopReason } from '../actor/actor.ts';
import { Deadline, within } from '../system/waiting.ts';
import type { ShutdownBudget } from '../wire/requests.ts';
import type { PoolRuntime } from './pool-runtime.ts';
import type { Activation } from './activation/activation.ts';
import { quiesce, stop } from './activation/stop.ts';

/** How long a pool that has no actors left stays for callers that are slow to confirm. */
const CONFIRM_MS = 10_000;

const ACTIVATIONS_A_TURN = 256;

/** Takes every instance through a step, all at once, but over many turns, so that the pool still answers. */
async function leave(host: PoolRuntime, step: (activation: Activation) => Promise<unknown>): Promise<void> {
  host.leaving = true;
  const steps: Promise<unknown>[] = [];
  for (const activation of host.activations.toArray()) {
    if (steps.push(step(activation)) % ACTIVATIONS_A_TURN === 0)
      await new Promise<void>((resolve) => host.env.nextTurn(resolve));
  }
  await Promise.all(steps);
}

export async function quiesceAll(host: PoolRuntime, callsMs: number): Promise<void> {
  const calls = new Deadline(host.env, callsMs);
  await leave(host, (activation) => quiesce(activation, calls.leftMs));
}

/**
 * Ends every instance, and waits until each caller has all its answers. After that, a call that is still open
 * cannot have run here. Returns the callers that did not confirm.
 */
export async function retire(host: PoolRuntime, reason: StopReason, patience: ShutdownBudget): Promise<string[]> {
  const { rpc } = host.dispatcher;
  const calls = new Deadline(host.env, patience.callsMs);
  await leave(host, (activation) => stop(activation, reason, { callsMs: calls.leftMs, stepMs: patience.stepMs }));
  const waitMs = Math.min(CONFIRM_MS, patience.stepMs);
  if (reason !== 'stopped') await within(host.env, waitMs, Promise.all(host.lingering));

  const unheard = new Set([...host.callers].filter((peer) => peer.address !== rpc.self));
  const absent = rpc.on('absent', (peer) => rpc.drop(peer, 'The caller is gone.'));
  const confirmations = [...unheard].map((peer) =>
    rpc.request(peer, 'retire', undefined).then(() => unheard.delete(peer)),
  );
  await within(host.env, waitMs, Promise.allSettled(confirmations));
  absent();
  return [...unheard].map(({ address }) => address);
}
