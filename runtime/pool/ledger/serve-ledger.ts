// The calls and requests that go to an activation's ledger.
import { ActorError } from '../../actor/errors.ts';
import { within } from '../../system/waiting.ts';
import { mayAwaitDeploy, type PostStamp } from '../../wire/ledger.ts';
import { Status } from '../../wire/messages.ts';
import { decodeValue, encodeValue, type Payload } from '../../wire/payload.ts';
import type { Activation } from '../activation/activation.ts';
import { answer, nack } from '../calls/answers.ts';
import type { IncomingCall } from '../calls/incoming-call.ts';
import { argumentsOf } from '../calls/invoke.ts';

const REWRITE_MS = 10_000;

/**
 * Takes the stamp off a post's arguments, and has the inbox decide whether the method runs. Where the method is missing,
 * it may give an error that has the sender try again.
 */
export function receivePost(activation: Activation, call: IncomingCall): ActorError | undefined {
  const stamp = decodeValue(call.args[1] as Payload, activation.values) as PostStamp;
  call.args = call.args.slice(0, 1);
  call.errand = { kind: 'post', run: () => activation.openLedger().inbox.receive(call, stamp) };
  const [, number, , , code] = stamp;
  const isRecent = mayAwaitDeploy(number, activation.pool.env.wallTime());
  if (call.method.index >= 0 || code === (activation.code ?? '') || !isRecent) return undefined;
  return new ActorError(
    'UNAVAILABLE',
    `${call.label} is missing from the code that it runs, so the post waits for a deploy.`,
  );
}

/** It needs no turn in the mailbox. A departure may have saved the subscribers already, so the next activation takes it. */
export function subscribe(activation: Activation, call: IncomingCall): void {
  if (activation.departure && !activation.inService) return nack(call);
  const [subscription] = argumentsOf(call, 0) as [string];
  activation.openLedger().subscribers.add([call.peer?.address ?? '', subscription, 0], true);
  const source = encodeValue([activation.pool.config.address, activation.epoch, activation.uid], 'result');
  answer(call, { status: Status.Returned, values: [source] });
}

/**
 * Whether the leader may delete this entry of `wakes`. The write adds the next entry, if there is work left. It also
 * fences an older instance that still relies on this entry.
 */
export async function releaseWake(activation: Activation | undefined, key: string): Promise<boolean> {
  if (activation?.phase !== 'serving') return false;
  activation.ledger?.wakeEntry.forget(key);
  const rewriting = activation.execution.committer?.rewrite();
  return !rewriting || ((await within(activation.pool.env, REWRITE_MS, rewriting)) && rewriting);
}
