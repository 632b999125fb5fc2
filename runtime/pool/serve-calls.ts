import { ActorError } from '../actor/errors.ts';
import { suggest } from '../actor/option-checks.ts';
import type { Peer } from '../transport/network.ts';
import { Form, Kind, originOf, type Messages } from '../wire/messages.ts';
import { releasePayloads } from '../wire/payload.ts';
import { Method } from './actor-type.ts';
import { answer } from './answers.ts';
import type { Host } from './host.ts';
import { IncomingCall } from './incoming-call.ts';
import { failed } from './invoke.ts';
import type { EndedAt } from './mailbox.ts';

function refusal(host: Host, { instance, method, label }: IncomingCall): ActorError {
  const { name, methods } = instance.type;
  const details = { actorId: instance.id };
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

function accept(host: Host, from: Peer, message: Messages['Call'], now: number): EndedAt {
  const { 1: epoch, 2: id, 3: form, 4: name, 5: args, 6: caller, 7: retry } = message;
  const instance = host.instances.get(epoch);
  if (!instance || instance.phase === 'loading') {
    releasePayloads(args);
    return void from.send([Kind.TurnBack, id, false] satisfies Messages['TurnBack']);
  }
  const method = instance.type.methods.get(name);
  const call = new IncomingCall(instance, method ?? new Method(instance.type.name, name, false), from, args);
  call.id = id;
  call.form = form;
  call.caller = caller;
  call.arrivedAt = now;
  if (retry) call.extras = { retry };
  host.load.add(args);
  if (!method || host.load.full) return void answer(call, failed(refusal(host, call)));
  return instance.execution.mailbox.add(call, now);
}

function cancel(call: IncomingCall, deadlock: string | undefined): void {
  const { execution, id: actorId } = call.instance;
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
function endStreamsOf(host: Host, peer: Peer): void {
  for (const { execution, id: actorId } of host.busy) {
    for (const call of execution.open.filter((each) => each.peer === peer && each.form & Form.Stream)) {
      const message = `The consumer of ${call.label} could not be reached, so the stream was ended.`;
      execution.abort(call, new ActorError('UNAVAILABLE', message, { actorId, ran: 'yes' }));
    }
  }
}

/** Connects the pool's instances to the messages of the call path. */
export function serveCalls(host: Host): void {
  const { exchange } = host.dispatcher;
  const find = (from: Peer, epoch: number, id: number): IncomingCall | undefined =>
    host.instances.get(epoch)?.execution.find(from, id);
  let lastCaller: Peer | undefined;
  let endedAt: EndedAt;

  exchange.receive('Call', (from, message, follows) => {
    if (from !== lastCaller) host.callers.add((lastCaller = from));
    endedAt = accept(host, from, message, (follows ? endedAt : undefined) ?? performance.now());
  });
  exchange.receive('Cancel', (from, [, epoch, id, deadlock]) => {
    const call = find(from, epoch, id);
    if (call) cancel(call, deadlock);
  });
  exchange.receive('Credit', (from, [, epoch, id, count]) => find(from, epoch, id)?.extras?.stream?.credit(count));
  exchange.receive('Ack', (from, [, epoch, caller, floor]) =>
    host.instances.get(epoch)?.journal?.results.acknowledge(originOf(from.address, caller), floor),
  );
  exchange.receive('Probe', (from, message) => host.deadlocks.receive(from, message));
  exchange.receive('HookProbe', (_from, message) => host.deadlocks.receiveForHooks(message));
  exchange.on('absent', (peer) => endStreamsOf(host, peer));
  exchange.on('down', (peer) => {
    host.callers.delete(peer);
    endStreamsOf(host, peer);
  });
}
