// The server spans of calls, in a pool that has an OpenTelemetry SDK.
import { startBatchSpan, startServerSpan } from '../../observe/tracing.ts';
import { Form, Status } from '../../wire/messages.ts';
import { decodeValue, type Payload } from '../../wire/payload.ts';
import type { IncomingCall, Outcome } from './incoming-call.ts';

function nameOf({ method }: IncomingCall): string {
  return `${method.type}/${method.name}`;
}

/** The span begins at the call's arrival, and so covers its wait in the mailbox. */
export function traceCall(call: IncomingCall): void {
  const { id, pool } = call.activation;
  const waitMs = call.startedAt - call.arrivedAt;
  const attributes = {
    'actorcluster.actor.id': id,
    'actorcluster.call.kind': call.kind,
    'actorcluster.mailbox.wait_ms': waitMs,
    ...(call.form & Form.Batch && { 'actorcluster.batch.size': call.args.length }),
  };
  const startTime = pool.env.wallTime() - waitMs;
  call.span = startServerSpan({
    name: nameOf(call),
    attributes,
    headers: call.headers,
    startTime,
    later: !!call.errand,
  });
}

export function traceBatch(batch: IncomingCall): void {
  const { members, activation } = batch;
  members.forEach(traceCall);
  const attributes = { 'actorcluster.actor.id': activation.id, 'actorcluster.batch.size': members.length };
  batch.span = startBatchSpan(
    nameOf(batch),
    attributes,
    members.flatMap(({ span }) => span ?? []),
  );
}

export function endSpan(call: IncomingCall, { status, values }: Outcome): void {
  const { span, activation } = call;
  call.span = undefined;
  span?.end(status === Status.Returned ? undefined : { error: decodeValue(values[0] as Payload, activation.values) });
}
