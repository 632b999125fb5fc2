// What an actor has sent must not stay behind in a record that nobody reads for long, or that is deleted.
import { inTime, type TimeLimit } from '../../system/time-limit.ts';
import { Deadline, sleep, within } from '../../system/waiting.ts';
import type { Activation } from './activation.ts';
import { atMost } from './drain.ts';

/** What has not arrived by then is stored, and wakes the actor again. */
const BEFORE_SLEEP_MS = 2000;
/** An actor that takes no calls waits only this long for the next confirmation, since the receiver may be waiting for it. */
const NO_PROGRESS_MS = 5000;
const POLL_MS = 10;

/** Waits until the other actors have confirmed the posts. */
export async function awaitPosts(activation: Activation, limit: TimeLimit): Promise<void> {
  const outbox = activation.ledger?.outbox;
  if (!outbox?.size) return;
  const serves = activation.inService;
  for (let left = Infinity; outbox.sizeForOthers > 0 && outbox.sizeForOthers !== left && !activation.ended;) {
    left = outbox.sizeForOthers;
    const patience = serves ? limit : atMost(activation.pool.env, NO_PROGRESS_MS, limit);
    await inTime(patience, (ms) => outbox.changes.until(() => outbox.sizeForOthers < left || activation.ended, ms));
    if (limit.leftMs === 0) return;
  }
}

/** Stores and delivers the posts of `preDestroy` and of the last calls. */
export async function deliverPosts(activation: Activation, limit: TimeLimit): Promise<void> {
  const { ledger, execution, pool } = activation;
  if (!ledger?.outbox.sizeForOthers || !execution.committer) return;
  const saving = execution.committer.save('changed').then(
    () => true,
    () => false,
  );
  if ((await inTime(limit, (ms) => within(pool.env, ms, saving))) && (await saving))
    await awaitPosts(activation, limit);
}

export async function deliverBeforeSleep(activation: Activation): Promise<void> {
  const { env } = activation.pool;
  const limit = new Deadline(env, BEFORE_SLEEP_MS);
  await deliverPosts(activation, limit);
  while (activation.hasCalled && activation.caller.openCalls().length > 0 && limit.leftMs > 0)
    await sleep(env, POLL_MS);
}
