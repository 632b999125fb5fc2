import { ActorError } from '../../actor/errors.ts';
import { suggest } from '../../actor/option-checks.ts';
import type { Peer } from '../../transport/network.ts';
import { Form, MessageKind, originOf, type Messages } from '../../wire/messages.ts';
import { releasePayloads } from '../../wire/payload.ts';
import { Method } from '../code/actor-type.ts';
import { answer } from './answers.ts';
import type { PoolRuntime } from '../pool-runtime.ts';
import { IncomingCall } from './incoming-call.ts';
import { failed } from './invoke.ts';
import type { EndedAt } from './mailbox.ts';

function refusal(host: PoolRuntime, { activation, method, label }: IncomingCall): ActorError {
  const { name, methods } = activation.type;
  const details = { actorId: activation.id };
  if (methods.has(method.name)) {
    return new ActorError(
      'OVERLOADED',
      `${label} was refused: its pool has ${host.load.calls} calls pending.`,
      details,
    );
  }
  const message = `${name} has no method "${method.name}" that a ref can call.${suggest(method.name, [...methods.keys()])}`;
  return new ActorError('UNKNOWN_METHOD', message, details);
}

function accept(host: PoolRuntime, from: Peer, message: Messages['Call'], now: number): EndedAt {
  const { 1: epoch, 2: id, 3: form, 4: name, 5: args, 6: caller, 7: retry } = message;
  const activation = host.activations.get(epoch);
  if (!activation || activation.phase === 'loading') {
    releasePayloads(args);
    return void from.send([MessageKind.Nack, id, false] satisfies Messages['Nack']);
  }
  const method = activation.type.methods.get(name);
  const call = new IncomingCall(activation, method ?? new Method(activation.type.name, name, false), from, args);
  call.id = id;
  call.form = form;
  call.caller = caller;
  call.arrivedAt = now;
  if (retry) call.extras = { retry };
  host.load.add(args);
  if (!method || host.load.full) return void answer(call, failed(refusal(host, call)));
  return activation.execution.mailbox.add(call, now);
}

function cancel(call: IncomingCall, deadlock: string | undefined): void {
  const { execution, id: actorId } = call.activation;
  const message = `${call.label} was cancelled by its caller.`;
  if (call.state !== 'running') {
    (call.extras ??= {}).aborted = new ActorError(deadlock ? 'DEADLOCK' : 'CANCELLED', deadlock ?? message, {
      actorId,
    });
    execution.dismiss(call, call.extras.aborted);
    execution.mailbox.pump();
  } else if (!deadlock) execution.abort(call, new ActorError('CANCELLED', message, { actorId, ran: 'maybe' }));
}

/** A stream whose consumer is gone would stay open for ever. Its other calls end by themselves. */
function endStreamsOf(host: PoolRuntime, peer: Peer): void {
  for (const { execution, id: actorId } of host.busy) {
    for (const call of execution.open.filter((each) => each.peer === peer && each.form & Form.Stream)) {
      const message = `The consumer of ${call.label} could not be reached, so the stream was ended.`;
      execution.abort(call, new ActorError('UNAVAILABLE', message, { actorId, ran: 'yes' }));
    }
  }
}

/** Connects the pool's instances to the messages of the call path. */
export function serveCalls(host: PoolRuntime): void {
  const { rpc } = host.dispatcher;
  const find = (from: Peer, epoch: number, id: number): IncomingCall | undefined =>
    host.activations.get(epoch)?.execution.find(from, id);
  let lastCaller: Peer | undefined;
  let endedAt: EndedAt;

  rpc.receive('Call', (from, message, follows) => {
    if (from !== lastCaller) host.callers.add((lastCaller = from));
    endedAt = accept(host, from, message, (follows ? endedAt : undefined) ?? host.env.now());
  });
  rpc.receive('Cancel', (from, [, epoch, id, deadlock]) => {
    const call = find(from, epoch, id);
    if (call) cancel(call, deadlock);
  });
  rpc.receive('Credit', (from, [, epoch, id, count]) => find(from, epoch, id)?.extras?.stream?.credit(count));
  rpc.receive('Ack', (from, [, epoch, caller, floor]) =>
    host.activations.get(epoch)?.committer?.results.acknowledge(originOf(from.address, caller), floor),
  );
  rpc.receive('Probe', (from, message) => host.deadlocks.receive(from, message));
  rpc.receive('HookProbe', (_from, message) => host.deadlocks.receiveForHooks(message));
  rpc.on('absent', (peer) => endStreamsOf(host, peer));
  rpc.on('down', (peer) => {
    host.callers.delete(peer);
    endStreamsOf(host, peer);
  });
}
