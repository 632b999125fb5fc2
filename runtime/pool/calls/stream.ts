import { ActorError } from '../../actor/errors.ts';
import { Condition } from '../../system/waiting.ts';
import { MessageKind, Status, type Messages } from '../../wire/messages.ts';
import { payloadSize, releasePayload, type Payload } from '../../wire/payload.ts';
import type { IncomingCall } from './incoming-call.ts';
import { argumentsOf, encodeResult, Failure, type Outcome } from './invoke.ts';
import { runAs } from './running.ts';
import { retake, suspend } from './unlocked.ts';

/** How far the producer may be ahead of the consumer. */
const AHEAD_ITEMS = 16;
const AHEAD_BYTES = 8 * 2 ** 20;

type Source = AsyncIterator<unknown> | Iterator<unknown>;

async function openSource(call: IncomingCall): Promise<Source> {
  const { activation, method } = call;
  const result = (await method.single?.apply(activation.actor, argumentsOf(call, 0))) as
    Partial<AsyncIterable<unknown> & Iterable<unknown>> | undefined;
  const source = result?.[Symbol.asyncIterator]?.() ?? result?.[Symbol.iterator]?.();
  if (source) return source;
  const message = `${call.label} cannot be streamed: it is no generator, and returned nothing to iterate over.`;
  throw new Failure(new ActorError('UNKNOWN_METHOD', message, { actorId: activation.id, ran: 'yes' }));
}

function sendItem(call: IncomingCall, item: Payload): void {
  const send = (): void => {
    call.peer?.send([MessageKind.Item, call.id, item] satisfies Messages['Item']);
    releasePayload(item);
  };
  const { committer, execution } = call.activation;
  if (committer)
    committer.whenStored(call, (problem) =>
      problem ? problem !== 'fenced' && execution.abort(call, problem) : send(),
    );
  else send();
}

/** Runs a generator for a consumer, a step for each hold of the lock, until it ends or the call is aborted. */
export async function produce(call: IncomingCall): Promise<Outcome> {
  const extras = (call.extras ??= {});
  const changes = new Condition(call.activation.host.env);
  const ahead: number[] = [];
  const hasRoom = (): boolean => ahead.length < AHEAD_ITEMS && ahead.reduce((a, b) => a + b, 0) < AHEAD_BYTES;
  extras.stream = {
    idle: false,
    wake() {
      // At once, so that the generator's `finally` runs ahead of the calls that its consumer makes after leaving.
      if (extras.stream?.idle && call.method.locks) void retake(call);
      changes.notify();
    },
    credit(count) {
      ahead.splice(0, count);
      changes.notify();
    },
  };

  call.activation.committer?.enter(call);
  const source = await runAs(call, openSource);
  try {
    while (!extras.aborted) {
      const step = await runAs(call, () => source.next());
      if (step.done) return { status: Status.Returned, values: [] };
      const item = encodeResult(call, await step.value);
      ahead.push(payloadSize(item));
      if (call.state === 'running') sendItem(call, item);
      if (extras.aborted) break;
      if (call.method.locks) suspend(call);
      extras.stream.idle = true;
      await changes.until(() => hasRoom() || extras.aborted);
      extras.stream.idle = false;
      // Each step is timed by itself: a stream that is open for long is not a slow call.
      call.arrivedAt = call.activation.host.env.now();
      if (call.method.locks) await retake(call);
      call.startedAt = call.activation.host.env.now();
    }
    throw new Failure(extras.aborted);
  } finally {
    await runAs(call, () => source.return?.());
  }
}
