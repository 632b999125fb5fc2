import type { StopReason } from '../actor/actor.ts';
import { within } from '../system/waiting.ts';
import type { Patience } from '../wire/requests.ts';
import type { Host } from './host.ts';
import { quiesce, stop } from './stop.ts';

/** How long a pool that has no actors left stays for callers that are slow to confirm. */
const CONFIRM_MS = 10_000;

export async function quiesceAll(host: Host, callsMs: number): Promise<void> {
  host.leaving = true;
  await Promise.all([...host.instances.values()].map((instance) => quiesce(instance, callsMs)));
}

/**
 * Ends every instance, and waits until each caller has all its answers. After that, a call that is still open
 * cannot have run here. Returns the callers that did not confirm.
 */
export async function retire(host: Host, reason: StopReason, patience: Patience): Promise<string[]> {
  const { exchange } = host.dispatcher;
  host.leaving = true;
  await Promise.all([...host.instances.values()].map((instance) => stop(instance, reason, patience)));
  const waitMs = Math.min(CONFIRM_MS, patience.stepMs);
  if (reason !== 'stopped') await within(waitMs, Promise.all(host.lingering));

  const unheard = new Set([...host.callers].filter((peer) => peer.address !== exchange.self));
  const absent = exchange.on('absent', (peer) => exchange.drop(peer, 'The caller is gone.'));
  const confirmations = [...unheard].map((peer) =>
    exchange.request(peer, 'retire', undefined).then(() => unheard.delete(peer)),
  );
  await within(waitMs, Promise.allSettled(confirmations));
  absent();
  return [...unheard].map(({ address }) => address);
}
