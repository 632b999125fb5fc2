// The keyed actors of a simulated run, and subscriptions.
import { Actor } from '../../../runtime/actor/actor.ts';
import { actorId } from '../../../runtime/actor/ref.ts';
import { defineAccount, giveOrder } from '../../faults/bank.ts';
import { Ledger } from './actors.ts';
import type { Client, Operation } from './client.ts';
import { currentHistory, now } from './recorder.ts';

export const SLEEPER = 'keyed://Sleeper/0';

/** It is held to the rules of a durable actor, through sleeping and waking. */
export class Sleeper extends Ledger {
  static override idleMs = 200;
  static override methods = { read: { readOnly: true } };
}

export const Account = defineAccount(Actor, ({ name }) => currentHistory().effects.push(name));

function order(client: Client) {
  return client.record('accounts', 'request', ({ caller, seq }) =>
    giveOrder(client.cluster, currentHistory().bank, { name: `${caller}#${seq}` }, () => client.random.next()),
  );
}

/** Waits until each order has had its effect. It calls no account, since that would wake one that should wake itself. */
export async function untilCarriedOut(client: Client): Promise<void> {
  const { bank, effects } = currentHistory();
  for (const { name } of bank.accepted) while (!effects.includes(name)) await client.sleep(500);
}

/** Follows a ledger up to a later write of this client. Each event must name the run after that of the one before. */
function subscribe(client: Client) {
  const ledger = client.random.pick(client.ledgers);
  const actor = actorId(ledger);
  return client.record(actor, 'request', async () => {
    const start = now();
    const events = await client.cluster.subscribe<string>(actor);
    await client.sleep(client.random.pick([0, 500, 3000]));
    const last = await client.record(actor, 'write', ledger.write);
    if (last.kind !== 'reply') return void (await events.return?.());
    const { calls, runs } = currentHistory();
    let previous: string | undefined;
    for await (const run of events) {
      // As a read, the event is checked against what was stored in the end.
      calls.push({ ...client.stamp(), actor, form: 'read', start, end: now(), result: { kind: 'reply', run } });
      const { parent } = runs.findLast(({ id }) => id === run)!;
      if (previous && parent !== previous) throw new Error(`A subscription gave ${run} after ${previous}.`);
      if ((previous = run) === last.run) return;
    }
    throw new Error('A subscription ended with no error.');
  });
}

export const KEYED_OPERATIONS = {
  order: { weight: 6, start: order },
  subscribe: { weight: 1.5, start: subscribe },
} satisfies Record<string, Operation>;
